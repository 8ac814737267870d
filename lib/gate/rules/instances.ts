import { type Modules, type Provider, providersOf } from '../../nest/container.js';
import { hasDependencies } from '../../nest/injectables.js';
import { type Class, classOf } from '../../support/classes.js';
import { isObject } from '../../support/maybe-promise.js';
import { claimsOf } from './policy.decorator.js';

/** Finds the one instance of a policy or gate class in an app. */
export class Instances {
  private index: Map<Class, Provider> | undefined;
  private isComplete = false;

  constructor(private readonly modules: Modules) {}

  /** The classes that the app provides, as a token, through `useClass`, or as an instance. */
  classes(): Class[] {
    return [...this.byClass().keys()];
  }

  /** Whether a function is something injected, and so no rule of the object that holds it. */
  isProvided(value: unknown): boolean {
    return providersOf(this.modules).some(({ instance }) => instance === value);
  }

  of(type: Class): object {
    const provider = this.byClass().get(type);
    if (!provider) {
      if (!hasDependencies(type)) return new (type as new () => object)();
      throw new Error(
        `${type.name} has dependencies, but is no provider. Add it to a module's providers.`,
      );
    }
    // Nest remembers its answer to isStatic(), so it must not be asked too early.
    if (provider.hasScope || (this.isComplete && !provider.isStatic())) {
      throw new Error(
        `${type.name} is request-scoped or transient, or depends on a provider that is request-scoped. ` +
          'One instance answers every check, also outside requests. ' +
          'Make it a singleton, and pass what it needs from the request as an argument.',
      );
    }
    if (provider.isBuilt && isObject(provider.instance)) return provider.instance;
    throw new Error(
      `${type.name} has not been created yet. Check abilities in onModuleInit or later.`,
    );
  }

  /** Forgets what was read while providers were still being created. */
  refresh(): void {
    this.index = undefined;
    this.isComplete = true;
  }

  private byClass(): Map<Class, Provider> {
    if (this.index) return this.index;
    const index = new Map<Class, Provider>();
    const providers = providersOf(this.modules);
    const add = (type: unknown, provider: Provider): void => {
      if (typeof type === 'function' && !index.has(type)) index.set(type, provider);
    };
    // A token comes first, since that is what overrideProvider replaces.
    for (const provider of providers) add(provider.token, provider);
    for (const provider of providers) {
      const standsIn = typeof provider.token === 'function' && claimsOf(provider.token).length > 0;
      if (provider.isAlias || standsIn) continue;
      if (isObject(provider.instance)) add(classOf(provider.instance), provider);
    }
    return (this.index = index);
  }
}
