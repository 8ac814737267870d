// TypeORM tells no subscriber what a query selected, nor anything under `listeners: false`, so
// its methods are wrapped. They only take notes, on the records themselves.
import type {
  DataSource,
  EntityManager,
  SelectQueryBuilder,
} from '../../conditions/typeorm.types.js';
import { isObject } from '../../support/maybe-promise.js';
import type { Relation } from '../entities/columns.js';
import { noteLoad } from './note-load.js';
import { noteSave } from './note-save.js';
import { originOf } from './provenance.js';

const watched = new WeakSet<object>();

/** Has TypeORM note where records come from, in this data source and in every other. */
export function watch(source: DataSource): void {
  // The same for each copy of TypeORM, whatever an app derives from DataSource.
  const type = source.relationLoader.constructor;
  if (watched.has(type) || source.options.type === 'mongodb') return;

  wrap(source.createQueryBuilder(), 'executeEntitiesAndRawResults', (builder) => {
    const note = noteLoad(builder as SelectQueryBuilder<object>);
    return (result) => note((result as { entities: unknown[] }).entities);
  });
  wrap(source.manager, 'save', (manager, args) => noteSave(manager as EntityManager, args));
  for (const name of ['softRemove', 'recover']) {
    // These make up NULLs too, but write no other column.
    wrap(source.manager, name, (manager, args) => void noteSave(manager as EntityManager, args));
  }
  wrap(source.relationLoader, 'load', (_loader, [relation, owner, , builder]) => (related) => {
    const { isLazy, isOneToMany, isManyToMany } = relation as Relation;
    if (!isLazy || builder || !isObject(owner)) return;
    const value = isOneToMany || isManyToMany ? related : ((related as unknown[])[0] ?? null);
    originOf(owner)?.receive(relation as Relation, value);
  });
  watched.add(type);
}

/** Runs `before` ahead of an asynchronous method, and what that gives on its result. */
function wrap(
  instance: object,
  name: string,
  before: (self: unknown, args: unknown[]) => ((result: unknown) => void) | undefined,
): void {
  type Methods = Record<string, (...args: unknown[]) => Promise<unknown>>;
  const method = (instance as Methods)[name];
  if (typeof method !== 'function') {
    throw new Error(
      `This version of TypeORM has no ${instance.constructor.name}.${name}, so nestjs-can cannot ` +
        'tell what its records show. Upgrade nestjs-can, or use a version of TypeORM in its peer range.',
    );
  }

  // The class that declares it, as some drivers have a subclass of their own.
  let prototype = Object.getPrototypeOf(instance) as Methods;
  while (!Object.hasOwn(prototype, name)) prototype = Object.getPrototypeOf(prototype) as Methods;
  const original = prototype[name]!;
  prototype[name] = function (this: unknown, ...args): Promise<unknown> {
    const after = before(this, args);
    return original.apply(this, args).then((result) => {
      after?.(result);
      return result;
    });
  };
}
