// TypeORM tells no subscriber what a query selected, nor anything under `listeners: false`, so
// its methods are wrapped. They only take notes, on the records themselves.
import type {
  DataSource,
  EntityManager,
  SelectQueryBuilder,
} from '../../conditions/typeorm.types.js';
import { isObject } from '../../support/maybe-promise.js';
import { isTypeOrm } from '../entities/brands.js';
import type { Relation } from '../entities/columns.js';
import type { QueryRunner } from '../entities/primary.js';
import { noteLoad } from './note-load.js';
import { noteSave } from './note-save.js';
import { originOf } from './provenance.js';
import { watchedThroughout } from './watched.js';

type Methods = Record<string, (...args: unknown[]) => Promise<unknown>>;

const wrappers = new WeakMap<object, Set<string>>();

/**
 * Watches the TypeORM that is installed, from the moment that the library is imported: an app may
 * load a record before the library meets its data source. Never rejects.
 */
export const watching: Promise<void> = import('typeorm')
  .then(({ DataSource, EntityManager, SelectQueryBuilder }) => {
    watchRecords(SelectQueryBuilder.prototype, EntityManager.prototype);
    wrap(DataSource.prototype, 'buildMetadatas', (source) => () => {
      watch(source as DataSource);
      watchedThroughout.add(source as DataSource);
    });
  })
  // TypeORM is an optional peer. If it is there and unfit, `watch` says so.
  .catch(() => {});

/** Has TypeORM note where records come from, in this data source and in every other of its copy. */
export function watch(source: DataSource): void {
  if (source.options.type === 'mongodb') return;
  watchRecords(source.createQueryBuilder(), source.manager);
  wrap(source.relationLoader, 'load', (_loader, [relation, owner, , builder]) => (related) => {
    const { isLazy, isOneToMany, isManyToMany } = relation as Relation;
    if (!isLazy || builder || !isObject(owner)) return;
    const value = isOneToMany || isManyToMany ? related : ((related as unknown[])[0] ?? null);
    originOf(owner)?.receive(relation as Relation, value);
  });
}

function watchRecords(anyBuilder: object, anyManager: object): void {
  wrap(anyBuilder, 'executeEntitiesAndRawResults', (builder, [runner]) => {
    const note = noteLoad(builder as SelectQueryBuilder<object>, runner as QueryRunner);
    return (result) => note((result as { entities: unknown[] }).entities);
  });
  const saving = (manager: unknown, args: unknown[]): (() => void) | undefined =>
    isTypeOrm(manager, 'MongoEntityManager') ? undefined : noteSave(manager as EntityManager, args);
  wrap(anyManager, 'save', saving);
  // These make up NULLs too, but write no other column.
  for (const name of ['softRemove', 'recover'])
    wrap(anyManager, name, (manager, args) => void saving(manager, args));
}

/** Runs `before` ahead of an asynchronous method, and what that gives on its result. Takes a prototype too. */
function wrap(
  instance: object,
  name: string,
  before: (self: unknown, args: unknown[]) => ((result: unknown) => void) | undefined,
): void {
  const method = (instance as Methods)[name];
  if (typeof method !== 'function') {
    throw new Error(
      `This version of TypeORM has no ${instance.constructor.name}.${name}, so nestjs-can cannot ` +
        'tell what its records show. Upgrade nestjs-can, or use a version of TypeORM in its peer range.',
    );
  }

  // The class that declares it, as some drivers have a subclass of their own.
  let prototype = Object.hasOwn(instance, 'constructor')
    ? (instance as Methods)
    : (Object.getPrototypeOf(instance) as Methods);
  while (!Object.hasOwn(prototype, name)) prototype = Object.getPrototypeOf(prototype) as Methods;
  const wrapped = wrappers.get(prototype) ?? new Set();
  if (wrapped.has(name)) return;
  wrappers.set(prototype, wrapped.add(name));
  const original = prototype[name]!;
  prototype[name] = function (this: unknown, ...args): Promise<unknown> {
    const after = before(this, args);
    return original.apply(this, args).then((result) => {
      after?.(result);
      return result;
    });
  };
}
