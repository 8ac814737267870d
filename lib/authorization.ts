import type {
  HttpServer,
  OnApplicationBootstrap,
  OnApplicationShutdown,
  OnModuleInit,
} from '@nestjs/common';
import { assertOptions, type AuthorizationOptions } from './authorization.options.js';
import type { BindingResolver } from './binding/binding-options.js';
import { RouteBindings } from './binding/route-bindings.js';
import { Ambient } from './calls/ambient.js';
import { Calls } from './calls/calls.js';
import type { Model } from './conditions/model.js';
import { Decision } from './gate/answers/decision.js';
import { GateService } from './gate/asking/gate.service.js';
import { Evaluator } from './gate/evaluator/evaluator.js';
import { FieldRules } from './gate/fields/field-rules.js';
import { Instances } from './gate/rules/instances.js';
import { Policies } from './gate/rules/policies.js';
import { Restrictions } from './gate/rules/restrictions.js';
import { Rules } from './gate/rules/rules.js';
import { runningApps } from './gate/rules/running-apps.js';
import { Subjects } from './gate/rules/subjects.js';
import { UnknownAbilities } from './gate/rules/unknown-abilities.js';
import { describeForOpenApi } from './integrations/open-api.js';
import { describeHiddenFields } from './integrations/open-api-fields.js';
import { addViewHelpers, registerHandlebarsHelpers } from './integrations/view-helpers.js';
import {
  addGlobalGuard,
  type Modules,
  precedeGlobalInterceptors,
  providersOf,
  replacementOf,
  type Settings,
} from './nest/container.js';
import { rendersView } from './nest/handlers.js';
import { CanGuard } from './routes/declare/can.guard.js';
import { Enforcer } from './routes/enforce/enforcer.js';
import { mayWaitForBody } from './routes/enforce/prepare.js';
import { beforeResponse } from './routes/enforce/unread-body.js';
import { Plans } from './routes/plan/plans.js';
import { type Class, isClass } from './support/classes.js';
import { Doubts } from './support/doubts.js';
import { TypeOrmStore } from './typeorm/store.js';

/** The parts of one app, put together, from its start to its shutdown. */
export class Authorization implements OnModuleInit, OnApplicationBootstrap, OnApplicationShutdown {
  private readonly calls: Calls;
  readonly evaluator: Evaluator;
  readonly gate: GateService;
  readonly bindings = new RouteBindings();
  readonly enforcer: Enforcer;
  private readonly fields: FieldRules;
  private readonly plans: Plans;
  private readonly store: TypeOrmStore;

  constructor(
    private readonly options: AuthorizationOptions,
    policies: readonly Class[],
    private readonly modules: Modules,
    private readonly settings: Settings,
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
    const store = (this.store = new TypeOrmStore(modules, getManager));
    const instances = new Instances(modules);
    const known = new Policies(policies, instances, store, doubts);
    const rules = new Rules(known, instances, new Restrictions(known, store, doubts));
    this.calls = new Calls(options.getUser, ambient);
    this.evaluator = new Evaluator(
      rules,
      store,
      ambient,
      new UnknownAbilities(rules, options.dynamicAbilities ?? [], doubts),
      new Subjects(rules.policies, doubts.apart()),
      options.defaultDenial ?? Decision.deny(),
    );
    this.fields = new FieldRules(
      this.evaluator,
      store.outlines,
      doubts.apart(),
      options.redactResponses,
    );
    this.gate = new GateService(this.fields);

    for (const [name, gate] of Object.entries(options.gates ?? {})) rules.define(name, gate);
    for (const [param, binding] of Object.entries(options.bindings ?? {})) {
      if (typeof binding === 'function' && !isClass(binding))
        this.bindings.bind(param, binding as BindingResolver);
      else this.bindings.model(param, binding as Model);
    }

    const setup = {
      lookups: store.lookups,
      policies: rules.policies,
      restrictions: rules.restrictions,
      doubts,
      bindings: this.bindings,
      scopeBindings: options.scopeBindings ?? false,
    };
    this.plans = new Plans(modules, settings, setup, this.fields, doubts);
    this.enforcer = new Enforcer(this.plans, this.calls, this.fields, addViewHelpers);
    describeForOpenApi(this.plans, () => describeHiddenFields(this.fields));
    // No other global guard has been added yet, so this one is the first.
    if (ambient.isOn) addGlobalGuard(settings, this.calls);
    runningApps.add(this.evaluator);
  }

  /** Hooks into the HTTP server, after the app has added its global enhancers and before its routes. */
  attach(server: HttpServer): void {
    this.calls.attach(server);
    if (this.plans.handlers.some(mayWaitForBody))
      precedeGlobalInterceptors(this.settings, beforeResponse);
  }

  /** Meets the data sources before other modules' hooks load records from them. */
  onModuleInit(): void {
    this.store.refresh();
  }

  async onApplicationBootstrap(): Promise<void> {
    try {
      this.store.refresh();
      this.evaluator.rules.verify();
      this.fields.verify();
      this.enforcer.override = replacementOf(this.modules, CanGuard);
      this.enforcer.watchScopedControllers();
      this.plans.start(this.options.requireAuthorization ?? false);
    } catch (error) {
      runningApps.delete(this.evaluator);
      throw error;
    }
    if (this.plans.handlers.some(({ method }) => rendersView(method)))
      await registerHandlebarsHelpers();
  }

  onApplicationShutdown(): void {
    runningApps.delete(this.evaluator);
    this.evaluator.feed.close();
    this.evaluator.ambient.close();
  }
}
