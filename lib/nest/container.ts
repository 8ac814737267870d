import type { CanActivate, NestInterceptor } from '@nestjs/common';
import { ApplicationConfig, ModuleRef, type ModulesContainer } from '@nestjs/core';
import { STATIC_CONTEXT } from '@nestjs/core/injector/constants.js';
import type { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import type { Module } from '@nestjs/core/injector/module.js';
import { type Class, classOf } from '../support/classes.js';
import { isObject } from '../support/maybe-promise.js';

/** An app's modules. Only this folder looks inside. */
export type Modules = ModulesContainer;

/** An app's global prefix and enhancers. Only this folder looks inside. */
export type Settings = ApplicationConfig;

type Collection = 'controllers' | 'providers' | 'injectables' | 'middlewares';

const known = new WeakMap<InstanceWrapper, Provider>();

/** Something that Nest creates: a provider, a controller, an enhancer or middleware. */
export class Provider {
  constructor(
    private readonly wrapper: InstanceWrapper<unknown>,
    private readonly host: Module,
    readonly isController: boolean,
  ) {}

  get token(): unknown {
    return this.wrapper.token;
  }

  get instance(): unknown {
    return this.wrapper.instance;
  }

  get module(): Class {
    return this.host.metatype;
  }

  get isAlias(): boolean {
    return this.wrapper.isAlias;
  }

  /** Its class, unless only its factory can tell. */
  get declaredClass(): Class | undefined {
    const { metatype, inject, instance, token } = this.wrapper;
    if (inject || token === ModuleRef || token === ApplicationConfig) return undefined;
    const type = metatype ?? (isObject(instance) ? classOf(instance) : undefined);
    return typeof type === 'function' ? type : undefined;
  }

  /** The class that a factory has made. */
  get madeClass(): Class | undefined {
    const { inject, isAlias, instance } = this.wrapper;
    return inject && !isAlias && isObject(instance) ? classOf(instance) : undefined;
  }

  /** Its class or its value as they were written. Absent if only a factory knows. */
  get written(): unknown {
    const { isAlias, inject, metatype, instance } = this.wrapper;
    if (isAlias && typeof inject![0] === 'function') return inject![0];
    return inject ? undefined : (metatype ?? instance);
  }

  /** Before Nest has built a provider, its instance is a shell whose constructor never ran. */
  get isBuilt(): boolean {
    return this.wrapper.getInstanceByContextId(STATIC_CONTEXT).isResolved === true;
  }

  get hasScope(): boolean {
    return Boolean(this.wrapper.scope);
  }

  /** Whether nothing that it depends on is request-scoped. Nest remembers the first answer. */
  isStatic(): boolean {
    return this.wrapper.isDependencyTreeStatic();
  }

  /** Adds an enhancer to its module. Nest has already looked for those, and would skip a new one. */
  provide<T>(enhancer: new (dependency: T) => object, dependency: T): void {
    if (this.host.injectables.has(enhancer)) return;
    const subtype = 'canActivate' in enhancer.prototype ? 'guard' : 'interceptor';
    this.host.addInjectable({ provide: enhancer, useValue: new enhancer(dependency) }, subtype);
  }
}

/** What the app's modules hold, module by module: their providers, unless others are named. */
export function providersOf(modules: Modules, ...collections: Collection[]): Provider[] {
  const providers: Provider[] = [];
  for (const module of modules.values()) {
    for (const name of collections.length > 0 ? collections : (['providers'] as const)) {
      for (const wrapper of module[name].values()) {
        if (!known.has(wrapper))
          known.set(wrapper, new Provider(wrapper, module, name === 'controllers'));
        providers.push(known.get(wrapper)!);
      }
    }
  }
  return providers;
}

/** What a test has put in a guard's place with `overrideGuard`. */
export function replacementOf(modules: Modules, guard: Class): CanActivate | undefined {
  const replaced = providersOf(modules, 'injectables').find(
    ({ token, written }) => token === guard && written !== guard,
  );
  return replaced?.instance as CanActivate | undefined;
}

/** The guards that modules provide as `APP_GUARD`. */
export function globalGuardsOf(modules: Modules): Provider[] {
  return providersOf(modules, 'providers', 'injectables').filter(
    ({ token }) => typeof token === 'string' && token.startsWith('APP_GUARD'),
  );
}

export function globalPrefixOf(settings: Settings): string {
  return settings.getGlobalPrefix();
}

export function addGlobalGuard(settings: Settings, guard: CanActivate): void {
  settings.addGlobalGuard(guard);
}

/** The app's global interceptors: each an instance, or the class of one that is made for each request. */
export function globalInterceptorsOf(settings: Settings): unknown[] {
  const scoped = settings.getGlobalRequestInterceptors().map(({ metatype }) => metatype);
  return [...settings.getGlobalInterceptors(), ...scoped];
}

/** Puts an interceptor before the app's global ones, if it has any. */
export function precedeGlobalInterceptors(settings: Settings, first: NestInterceptor): void {
  const interceptors = settings.getGlobalInterceptors();
  const hasAny = interceptors.length + settings.getGlobalRequestInterceptors().length > 0;
  if (hasAny && interceptors[0] !== first) interceptors.unshift(first);
}
