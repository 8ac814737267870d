import type {
  CanActivate,
  HttpServer,
  OnApplicationBootstrap,
  OnApplicationShutdown,
  OnModuleInit,
} from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { assertOptions, type AuthorizationOptions } from './authorization.options.js';
import type { BindingResolver } from './binding/binding-options.js';
import { RouteBindings } from './binding/route-bindings.js';
import { Ambient } from './context/ambient.js';
import { Calls } from './context/calls.js';
import { Doubts } from './context/doubts.js';
import { type Class, isClass, providersOf } from './context/providers.js';
import { runningApps } from './gate/authorizable.js';
import { Decision } from './gate/decision.js';
import { Evaluator } from './gate/evaluator.js';
import { GateService } from './gate/gate.service.js';
import { Instances } from './gate/instances.js';
import { Policies } from './gate/policies.js';
import { Rules } from './gate/rules.js';
import { Subjects } from './gate/subjects.js';
import { UnknownAbilities } from './gate/unknown-abilities.js';
import { Entities, type Model } from './query/entities.js';
import { Managers } from './query/managers.js';
import { CanGuard } from './routes/can.guard.js';
import { Enforcer } from './routes/enforcer.js';
import { rendersView } from './routes/nest-metadata.js';
import { describeForOpenApi } from './routes/open-api.js';
import { Plans } from './routes/plans.js';
import { mayWaitForBody } from './routes/prepare.js';
import { beforeResponse } from './routes/unread-body.js';
import { registerHandlebarsHelpers } from './routes/view-helpers.js';

/** The parts of one app, put together, from its start to its shutdown. */
export class Authorization implements OnModuleInit, OnApplicationBootstrap, OnApplicationShutdown {
  private readonly calls: Calls;
  readonly evaluator: Evaluator;
  readonly gate: GateService;
  readonly bindings = new RouteBindings();
  readonly enforcer: Enforcer;
  private readonly plans: Plans;

  constructor(
    private readonly options: AuthorizationOptions,
    policies: readonly Class[],
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
  ) {
    assertOptions(options);
    if (providersOf(modules).filter(({ token }) => token === Authorization).length > 1) {
      throw new Error(
        'AuthorizationModule.forRoot() is imported twice, which would split the rules. Import it once, in the root module.',
      );
    }
    const { getManager } = options;
    const doubts = new Doubts(options.strict ?? false);
    const ambient = new Ambient(options.ambientUser ?? true, getManager !== undefined);
    const entities = new Entities(modules, getManager !== undefined);
    const managers = new Managers(entities, getManager);
    const instances = new Instances(modules);
    const rules = new Rules(new Policies(policies, instances, entities, doubts), instances);
    this.calls = new Calls(options.getUser, ambient);
    this.evaluator = new Evaluator(
      rules,
      entities,
      managers,
      ambient,
      new UnknownAbilities(rules, options.dynamicAbilities ?? [], doubts),
      new Subjects(rules.policies, doubts.apart()),
      options.defaultDenial ?? Decision.deny(),
    );
    this.gate = new GateService(this.evaluator);

    for (const [name, gate] of Object.entries(options.gates ?? {})) rules.define(name, gate);
    for (const [param, binding] of Object.entries(options.bindings ?? {})) {
      if (typeof binding === 'function' && !isClass(binding))
        this.bindings.bind(param, binding as BindingResolver);
      else this.bindings.model(param, binding as Model);
    }

    const setup = {
      entities,
      managers,
      haveOtherPolicies: (a: Model, b: Model) => rules.policies.differ(a, b),
      bindings: this.bindings,
      scopeBindings: options.scopeBindings ?? false,
    };
    this.plans = new Plans(modules, config, setup, this.evaluator, doubts);
    this.enforcer = new Enforcer(this.plans, this.calls, this.evaluator);
    describeForOpenApi(this.plans);
    // No other global guard has been added yet, so this one is the first.
    if (ambient.isOn) config.addGlobalGuard(this.calls);
    runningApps.add(this);
  }

  /** Hooks into the HTTP server, after the app has added its global enhancers and before its routes. */
  attach(server: HttpServer): void {
    this.calls.attach(server);
    const interceptors = this.config.getGlobalInterceptors();
    const hasAny = interceptors.length + this.config.getGlobalRequestInterceptors().length > 0;
    if (hasAny && interceptors[0] !== beforeResponse && this.plans.handlers.some(mayWaitForBody))
      interceptors.unshift(beforeResponse);
  }

  /** Meets the data sources before other modules' hooks load records from them. */
  onModuleInit(): void {
    this.evaluator.entities.refresh();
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
    this.evaluator.ambient.close();
  }

  private overriddenGuard(): CanActivate | undefined {
    const host = [...this.modules.values()].find(({ providers }) => providers.has(Authorization))!;
    const guard = host.injectables.get(CanGuard)!;
    return guard.metatype === CanGuard ? undefined : (guard.instance as CanActivate);
  }
}
