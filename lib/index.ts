export { AuthorizationModule } from './authorization.module.js';
export type {
  AuthorizationModuleAsyncOptions,
  AuthorizationModuleOptions,
  AuthorizationOptions,
} from './authorization.options.js';

export type { BindingOptions } from './binding/binding-options.js';
export { ParamBinding } from './binding/param-binding.pipe.js';
export { RouteBindings } from './binding/route-bindings.js';
export { RouteKey } from './binding/route-key.decorator.js';

export type { AbilityMap, Gates } from './gate/ability.types.js';
export { AllowGuest } from './gate/allow-guest.decorator.js';
export { Authorizable } from './gate/authorizable.js';
export { type Condition, where } from './gate/condition.js';
export { AuthorizationException, Decision } from './gate/decision.js';
export type { DecisionEvent } from './gate/decision-feed.js';
export { type Ability, Gate } from './gate/gate.js';
export { GateService } from './gate/gate.service.js';
export { type HasPolicy, Policy, UsePolicy } from './gate/policy.decorator.js';
export type { Explanation, UserGate } from './gate/user-gate.js';

export { AuthorizeResource, Can, CanAny, SkipAuthorization } from './routes/can.decorator.js';
export { CanGuard } from './routes/can.guard.js';
export { type FromRequest, fromRequest } from './routes/from-request.js';
export { type RecordOf, recordOf } from './routes/record-of.js';
