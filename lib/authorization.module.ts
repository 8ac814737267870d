import {
  type DynamicModule,
  Inject,
  Module,
  type NestModule,
  Optional,
  UseGuards,
} from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { Authorization } from './authorization.js';
import type {
  AuthorizationModuleAsyncOptions,
  AuthorizationModuleOptions,
  AuthorizationOptions,
} from './authorization.options.js';
import { BOUND_RECORDS } from './binding/param-binding.pipe.js';
import { RouteBindings } from './binding/route-bindings.js';
import { GateService } from './gate/asking/gate.service.js';
import { CanGuard, ENFORCER } from './routes/declare/can.guard.js';
import { assertKnownOptions } from './support/messages.js';
import { watching } from './typeorm/origin/watch.js';

const OPTIONS = Symbol('AuthorizationOptions');

/** Has Nest create `CanGuard` here, where a test's `overrideGuard` can always be seen. */
@UseGuards(CanGuard)
class GuardHost {}

/** Gates, policies, `@Can` and route model binding. Import it once; it is global. */
@Module({})
export class AuthorizationModule implements NestModule {
  /** @internal */
  constructor(
    @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
    @Optional() @Inject(Authorization) private readonly authorization?: Authorization,
  ) {}

  /** Sets the module up with options that are known in advance. */
  static forRoot({
    policies,
    imports,
    ...options
  }: AuthorizationModuleOptions = {}): DynamicModule {
    return this.forRootAsync({ policies, imports, useFactory: () => options });
  }

  /** Sets the module up with options from a factory. */
  static forRootAsync(options: AuthorizationModuleAsyncOptions): DynamicModule {
    assertKnownOptions('AuthorizationModule.forRootAsync()', options, [
      'policies',
      'imports',
      'inject',
      'useFactory',
    ]);
    const { policies = [], imports = [], inject = [], useFactory } = options;
    if (!Array.isArray(policies) || policies.some((policy) => typeof policy !== 'function')) {
      throw new TypeError(
        'AuthorizationModule: the option policies must be an array of classes. Look for a circular import.',
      );
    }
    const parts = [
      [GateService, 'gate'],
      [RouteBindings, 'bindings'],
      [ENFORCER, 'enforcer'],
      [BOUND_RECORDS, 'enforcer'],
    ] as const;
    return {
      module: AuthorizationModule,
      global: true,
      imports,
      providers: [
        { provide: OPTIONS, inject, useFactory: useFactory as () => AuthorizationOptions },
        {
          // A factory, because handlers must be wired up before Nest registers the routes.
          provide: Authorization,
          inject: [OPTIONS, ModulesContainer, ApplicationConfig],
          useFactory: async (
            given: AuthorizationOptions,
            modules: ModulesContainer,
            config: ApplicationConfig,
          ) => {
            await watching;
            return new Authorization(given, policies, modules, config);
          },
        },
        ...parts.map(([provide, part]) => ({
          provide,
          inject: [Authorization],
          useFactory: (all: Authorization) => all[part],
        })),
        GuardHost,
        ...policies,
      ],
      exports: [...parts.map(([token]) => token), ...policies],
    };
  }

  /** Opens the ambient call of each HTTP request, ahead of the app's own Nest middleware. */
  configure(): void {
    this.authorization?.attach(this.host.httpAdapter);
  }
}
