import type { CanActivate, OnApplicationBootstrap, OnApplicationShutdown } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { assertOptions, type AuthorizationOptions } from './authorization.options.js';
import type { BindingResolver } from './binding/binding-options.js';
import { RouteBindings } from './binding/route-bindings.js';
import { Calls } from './context/calls.js';
import { type Class, isClass, providersOf } from './context/providers.js';
import { runningApps } from './gate/authorizable.js';
import { Decision } from './gate/decision.js';
import { Evaluator } from './gate/evaluator.js';
import { GateService } from './gate/gate.service.js';
import { Instances } from './gate/instances.js';
import { Policies } from './gate/policies.js';
import { Rules } from './gate/rules.js';
import { UnknownAbilities } from './gate/unknown-abilities.js';
import { Entities, type Model } from './query/entities.js';
import { CanGuard } from './routes/can.guard.js';
import { Enforcer } from './routes/enforcer.js';
import { rendersView } from './routes/nest-metadata.js';
import { describeForOpenApi } from './routes/open-api.js';
import { Plans } from './routes/plans.js';
import { registerHandlebarsHelpers } from './routes/view-helpers.js';

/** The parts of one app, put together, from its start to its shutdown. */
export class Authorization implements OnApplicationBootstrap, OnApplicationShutdown {
  readonly calls: Calls;
  readonly evaluator: Evaluator;
  readonly gate: GateService;
  readonly bindings = new RouteBindings();
  readonly enforcer: Enforcer;
  private readonly plans: Plans;

  constructor(
    private readonly options: AuthorizationOptions,
    policies: readonly Class[],
    private readonly modules: ModulesContainer,
    config: ApplicationConfig,
  ) {
    assertOptions(options);
    if (providersOf(modules).filter(({ token }) => token === Authorization).length > 1) {
      throw new Error(
        'AuthorizationModule.forRoot() is imported twice, which would split the rules. Import it once, in the root module.',
      );
    }
    const entities = new Entities(modules);
    const instances = new Instances(modules);
    const rules = new Rules(new Policies(policies, instances, entities), instances);
    const unknown = new UnknownAbilities(rules, options.dynamicAbilities ?? []);
    this.calls = new Calls(options.getUser, options.ambientUser ?? true);
    this.evaluator = new Evaluator(
      rules,
      entities,
      unknown,
      options.defaultDenial ?? Decision.deny(),
    );
    this.gate = new GateService(this.evaluator, this.calls);

    for (const [name, gate] of Object.entries(options.gates ?? {})) rules.define(name, gate);
    for (const [param, binding] of Object.entries(options.bindings ?? {})) {
      if (typeof binding === 'function' && !isClass(binding))
        this.bindings.bind(param, binding as BindingResolver);
      else this.bindings.model(param, binding as Model);
    }

    const setup = {
      entities,
      bindings: this.bindings,
      scopeBindings: options.scopeBindings ?? false,
    };
    this.plans = new Plans(modules, config, setup, this.evaluator);
    this.enforcer = new Enforcer(this.plans, this.calls, this.evaluator);
    describeForOpenApi(this.plans);
    // No other global guard has been added yet, so this one is the first.
    if (this.calls.ambient) config.addGlobalGuard(this.calls);
    runningApps.add(this);
  }

  async onApplicationBootstrap(): Promise<void> {
    try {
      this.evaluator.entities.refresh();
      this.evaluator.rules.verify();
      this.enforcer.override = this.overriddenGuard();
      this.enforcer.watchScopedControllers();
      this.plans.start(this.options.requireAuthorization ?? false);
    } catch (error) {
      runningApps.delete(this);
      throw error;
    }
    if (this.plans.handlers.some(({ method }) => rendersView(method)))
      await registerHandlebarsHelpers();
  }

  onApplicationShutdown(): void {
    runningApps.delete(this);
    this.evaluator.feed.close();
    this.calls.close();
  }

  private overriddenGuard(): CanActivate | undefined {
    const host = [...this.modules.values()].find(({ providers }) => providers.has(Authorization))!;
    const guard = host.injectables.get(CanGuard)!;
    return guard.metatype === CanGuard ? undefined : (guard.instance as CanActivate);
  }
}
