import type { ExecutionContext, FactoryProvider, ModuleMetadata, Type } from '@nestjs/common';
import type { BindingResolver } from './binding/binding-options.js';
import type { GetManager } from './conditions/manager.js';
import type { Model } from './conditions/model.js';
import { type Decision, isDecision } from './gate/answers/decision.js';
import type { Gate, GateClass, GateRule } from './gate/answers/gate.js';
import { assertKnownOptions, kindOf } from './support/messages.js';

/** The options that `forRootAsync` takes from its factory. */
export interface AuthorizationOptions {
  /** Gates by name: functions, or classes that extend `Gate`. */
  gates?: Record<string, GateRule | GateClass | Gate>;
  /** What a parameter's name stands for: an entity, or a function that finds the record. */
  bindings?: Record<string, Model | BindingResolver>;
  /** Finds the user; it may give a promise or an Observable. Default: `request.user`. Anything falsy is a guest. */
  getUser?: (context: ExecutionContext) => unknown;
  /** The manager, data source or data source's name for a model's rows. Asked anew each time; it may be async. */
  getManager?: GetManager;
  /** Turn every warning about a doubtful set-up or call into an error. */
  strict?: boolean;
  /** The denial used when a rule answers `false` or nothing. */
  defaultDenial?: Decision;
  /** Whether `gate.allows(…)` knows the request's user, through `AsyncLocalStorage`. Default: `true`. */
  ambientUser?: boolean;
  /** Fail at startup if a handler has neither a check nor `@SkipAuthorization()`. */
  requireAuthorization?: boolean;
  /** Abilities that only a global hook answers, and that the startup check therefore accepts. */
  dynamicAbilities?: readonly (string | RegExp)[];
  /** Scope every nested binding to the bound parameter before it. */
  scopeBindings?: boolean;
  /** Apply `gate.redact` to every handler's result. `false` says that the app calls it itself. */
  redactResponses?: boolean;
}

/** The options of `forRoot`. */
export interface AuthorizationModuleOptions extends AuthorizationOptions {
  /** Policy classes to create. A `@Policy` provider of any module is found without being listed. */
  policies?: readonly Type[];
  /** The modules that the policies, and a factory, inject from. */
  imports?: ModuleMetadata['imports'];
}

/** The options of `forRootAsync`. */
export interface AuthorizationModuleAsyncOptions extends Pick<
  AuthorizationModuleOptions,
  'policies' | 'imports'
> {
  inject?: FactoryProvider['inject'];
  useFactory: (...dependencies: never[]) => AuthorizationOptions | Promise<AuthorizationOptions>;
}

type Expectation = [expected: string, fits: (value: unknown) => boolean];

const BOOLEAN: Expectation = ['true or false', (value) => typeof value === 'boolean'];
const BY_NAME: Expectation = [
  'an object with names as its keys',
  (value) => kindOf(value) === 'an object',
];
const isPattern = (value: unknown): boolean =>
  typeof value === 'string' || Object.prototype.toString.call(value) === '[object RegExp]';

const EXPECTED: Record<keyof AuthorizationOptions, Expectation> = {
  gates: BY_NAME,
  bindings: BY_NAME,
  getUser: ['a function', (value) => typeof value === 'function'],
  getManager: ['a function', (value) => typeof value === 'function'],
  strict: BOOLEAN,
  defaultDenial: [
    'a denial, such as Decision.denyAsNotFound()',
    (value) => isDecision(value) && value.denied,
  ],
  ambientUser: BOOLEAN,
  requireAuthorization: BOOLEAN,
  dynamicAbilities: [
    'an array of strings and regular expressions',
    (value) => Array.isArray(value) && value.every(isPattern),
  ],
  scopeBindings: BOOLEAN,
  redactResponses: BOOLEAN,
};

export function assertOptions(options: AuthorizationOptions): void {
  if (kindOf(options) !== 'an object') {
    throw new TypeError(
      `AuthorizationModule: useFactory gave ${kindOf(options)}. Return the options, or {}.`,
    );
  }
  if ('policies' in options || 'imports' in options) {
    throw new Error(
      'AuthorizationModule: Nest needs policies and imports before any factory runs. Put them beside useFactory.',
    );
  }
  assertKnownOptions('AuthorizationModule', options, Object.keys(EXPECTED));
  for (const [name, value] of Object.entries(options)) {
    const [expected, fits] = EXPECTED[name as keyof AuthorizationOptions];
    if (value !== undefined && !fits(value))
      throw new TypeError(`AuthorizationModule: the option ${name} must be ${expected}.`);
  }
}
