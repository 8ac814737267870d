import type { ExecutionContext } from '@nestjs/common';
import type { Origin } from '../../calls/ambient.js';
import type { GetManager } from '../../conditions/manager.js';
import { type Model, nameOf } from '../../conditions/model.js';
import type {
  DataSource,
  EntityManager,
  SelectQueryBuilder,
} from '../../conditions/typeorm.types.js';
import { abandon, andThen, isObject, type MaybePromise } from '../../support/maybe-promise.js';
import { kindOf, quote, quoteAll } from '../../support/messages.js';
import { originOf } from '../origin/provenance.js';
import { isTypeOrm } from './brands.js';
import type { Entities } from './entities.js';
import type { Entity } from './entity.js';

/** An entity, and the manager through which to reach its rows. */
export interface Place {
  readonly entity: Entity;
  readonly manager: EntityManager;
}

const MANAGERS = ['EntityManager', 'SqljsEntityManager', 'MongoEntityManager'];

/** Chooses the manager of each lookup, check and list. */
export class Managers {
  /** What an asynchronous `getManager` last gave in each call. */
  private readonly awaited = new WeakMap<ExecutionContext, Map<Model, Entity>>();

  constructor(
    private readonly entities: Entities,
    private readonly getManager: GetManager | undefined,
  ) {}

  /** Whether the database is known only once there is a call. */
  get isPerCall(): boolean {
    return this.getManager !== undefined;
  }

  /** The manager that `gate.using()` was given. */
  given(value: unknown): EntityManager {
    const manager = this.managerIn(value, 'gate.using() was given');
    if (manager) return manager;
    throw new TypeError(
      `gate.using() takes an EntityManager or a DataSource, not ${kindOf(value)}.`,
    );
  }

  /** A builder's entity, and its manager unless a check would come to that one anyway. */
  ofBuilder(
    builder: SelectQueryBuilder<object>,
    origin: Origin | undefined,
  ): Pick<Place, 'entity'> & Partial<Place> {
    const { metadata } = builder.expressionMap.mainAlias!;
    const source = sourceOf(builder);
    const entity = this.entities.in(source).find((one) => one.metadata === metadata);
    if (!entity) {
      throw new Error(
        `gate.scope() needs a TypeORM entity, but ${metadata.name} is none. Select from an entity.`,
      );
    }
    const { queryRunner } = builder as unknown as { queryRunner?: { manager: EntityManager } };
    const isUsual = !origin && this.entities.of(entity.model).includes(entity);
    return { entity, manager: queryRunner?.manager ?? (isUsual ? undefined : source.manager) };
  }

  /**
   * Where a model's rows are: with `using`, with the binding that loaded `record`, or with
   * `getManager`. `undefined` leaves it to the data sources that the app provides.
   */
  locate(
    model: Model,
    origin: Origin | undefined,
    record?: object,
  ): MaybePromise<Place | undefined> {
    // A manager has no say about another database's entity, as when a rule asks about one.
    const place = origin?.manager && this.placeIn(origin.manager as EntityManager, model);
    if (place) return place;
    const pinned = record && this.entities.pinOf(record);
    if (pinned) return { entity: pinned, manager: pinned.source.manager };
    if (!this.getManager) return undefined;
    if (record) {
      // A schema's class counts as an entity only once a data source that has it is known.
      this.loadedAs(record, model);
      if (!this.entities.isDeclared(model)) return undefined;
    }
    const answer = this.getManager(origin?.context, model);
    return andThen(answer, (given) => {
      const found = this.accept(given, model);
      if (found && given !== answer && origin?.context) this.note(origin.context, model, found);
      return found;
    });
  }

  /** As `locate`, for a check that cannot wait, and so needs only to know the entity. */
  locateNow(model: Model, origin: Origin | undefined, record: object): Place | undefined {
    const place = this.locate(model, origin, record);
    if (!(place instanceof Promise)) return place;
    abandon(place);
    const entity =
      this.entities.originOf(record) ??
      (origin?.context && this.awaited.get(origin.context)?.get(model));
    if (entity) return { entity, manager: entity.source.manager };
    if (!this.entities.isDeclared(model)) return undefined;
    throw new Error(
      'gate.can() cannot wait for getManager, which is asynchronous. ' +
        'Use await gate.allows(), or gate.using(manager).can().',
    );
  }

  /** The model's entity in the data source that has loaded or saved the record, if one has. */
  loadedAs(record: object, model: Model): Entity | undefined {
    const metadata = originOf(record)?.metadata;
    return metadata && this.entities.nearestIn(sourceOf(metadata), model);
  }

  /** The record's own entity, if `getManager` has placed it in another data source. */
  strayed(record: object, place: Place, origin: Origin | undefined): Entity | undefined {
    if (place.manager === origin?.manager || this.entities.pinOf(record)) return undefined;
    const own = this.loadedAs(record, place.entity.model);
    return own?.source === place.entity.source ? undefined : own;
  }

  private accept(given: unknown, model: Model): Place | undefined {
    const place = `getManager, asked for ${nameOf(model)}, gave`;
    const manager =
      typeof given === 'string' ? this.named(given, place) : this.managerIn(given, place);
    // A tenant that was not found must not land in the main database.
    if (!manager) {
      throw new Error(
        `${place} ${kindOf(given)}. Return an EntityManager, a DataSource, or the name of one, such as 'default'.`,
      );
    }
    const found = this.placeIn(manager, model);
    if (found || !this.entities.isDeclared(model)) return found;
    throw new Error(
      `${place} a data source without that entity. Add it there, or return the one that has it.`,
    );
  }

  private named(name: string, place: string): EntityManager {
    const sources = this.entities.provided();
    for (const [source, known] of sources) if (known === name) return source.manager;
    throw new Error(
      `${place} ${quote(name)}, which names no data source of the app. It has ${quoteAll(sources.values())}.`,
    );
  }

  private managerIn(value: unknown, place: string): EntityManager | undefined {
    const manager = isTypeOrm(value, 'DataSource') ? (value as DataSource).manager : value;
    if (!MANAGERS.some((name) => isTypeOrm(manager, name))) return undefined;
    const source = sourceOf(manager as object);
    if (!source.isInitialized)
      throw new Error(
        `${place} a data source that is not connected. Await its initialize() first.`,
      );
    this.entities.in(source);
    return manager as EntityManager;
  }

  private placeIn(manager: EntityManager, model: Model): Place | undefined {
    const entity = this.entities.nearestIn(sourceOf(manager), model);
    return entity && { entity, manager };
  }

  private note(context: ExecutionContext, model: Model, { entity }: Place): void {
    if (!this.awaited.has(context)) this.awaited.set(context, new Map());
    this.awaited.get(context)!.set(model, entity);
  }
}

/** What to do about a record that `getManager` has placed in another data source. */
export function strayRecord({ model }: Entity): string {
  return (
    `This ${nameOf(model)} is from another data source than getManager gave. ` +
    'Have getManager give that one, or choose with gate.using().'
  );
}

/** The data source of a manager, a builder or an entity's metadata, which TypeORM 0.3 calls its connection. */
export function sourceOf(holder: object): DataSource {
  const { dataSource } = holder as { dataSource?: unknown };
  return (isObject(dataSource) ? dataSource : Reflect.get(holder, 'connection')) as DataSource;
}
