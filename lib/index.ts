export { AuthorizationModule } from './authorization.module.js';
export type {
  AuthorizationModuleAsyncOptions,
  AuthorizationModuleOptions,
  AuthorizationOptions,
} from './authorization.options.js';

export type { BindingOptions } from './binding/binding-options.js';
export { HostParam } from './binding/host-param.decorator.js';
export { ParamBinding } from './binding/param-binding.pipe.js';
export { RouteBindings } from './binding/route-bindings.js';
export { RouteKey } from './binding/route-key.decorator.js';

export type { AbilityMap, Gates } from './gate/answers/ability.types.js';
export { AllowGuest } from './gate/rules/allow-guest.decorator.js';
export { Authorizable } from './gate/rules/authorizable.js';
export { type FieldName, Fields } from './gate/rules/fields.decorator.js';
export { oncePerRequest } from './gate/rules/once-per-request.js';
export { allOf, allowed, anyOf, noneOf } from './gate/answers/compose.js';
export { type Condition, where } from './gate/answers/condition.js';
export { AuthorizationException, Decision } from './gate/answers/decision.js';
export type { DecisionEvent } from './gate/evaluator/decision-feed.js';
export { type Ability, Gate } from './gate/answers/gate.js';
export { GateService } from './gate/asking/gate.service.js';
export { type HasPolicy, Policy, UsePolicy } from './gate/rules/policy.decorator.js';
export type { Explanation } from './gate/evaluator/explanation.js';
export type { UserGate } from './gate/asking/user-gate.js';

export {
  AuthorizeResource,
  Can,
  CanAny,
  SkipAuthorization,
} from './routes/declare/can.decorator.js';
export { CanChange, type CanChangeOptions } from './routes/declare/can-change.pipe.js';
export { CanGuard } from './routes/declare/can.guard.js';
export { type FromRequest, fromRequest } from './routes/declare/from-request.js';
export { type RecordOf, recordOf } from './routes/declare/record-of.js';
