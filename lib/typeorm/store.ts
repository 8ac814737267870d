import type { Asker, Origin } from '../calls/ambient.js';
import { ConditionError } from '../conditions/condition-error.js';
import type { Lookups } from '../conditions/lookup.js';
import type { GetManager } from '../conditions/manager.js';
import { canonical, isModel, type Model, nameOf } from '../conditions/model.js';
import type { Outlines } from '../conditions/outline.js';
import type { Posed, Question, RowsOf, Site, Store, Viewable } from '../conditions/store.js';
import type { SelectQueryBuilder } from '../conditions/typeorm.types.js';
import type { Modules } from '../nest/container.js';
import { classOf } from '../support/classes.js';
import { andThen, type MaybePromise } from '../support/maybe-promise.js';
import { kindOf, quoteAll } from '../support/messages.js';
import { isTypeOrm } from './entities/brands.js';
import { Entities } from './entities/entities.js';
import type { Entity } from './entities/entity.js';
import { Managers, strayRecord } from './entities/managers.js';
import { endsTransaction } from './entities/primary.js';
import { guardFilter } from './fields/guard-filter.js';
import { EntityOutline } from './fields/outline.js';
import { EntityOutlines } from './fields/outlines.js';
import { loadTypeOrm } from './lists/carriers.js';
import { findConditions, refusedUntilAwaited } from './lists/find-conditions.js';
import { closeBuilder } from './lists/restrict.js';
import { EntityLookups } from './lookup/lookups.js';
import type { RowQuestion } from './memory/judge.js';
import { originOf } from './origin/provenance.js';
import { parseFilter } from './parse/parse-filter.js';
import { ask } from './questions/ask.js';
import { pose, type PosedRow } from './questions/pose.js';
import { EntityTable, PLAIN } from './tables.js';

const NOWHERE: Site = { tables: [PLAIN], manager: undefined };

/** The store over an app's TypeORM data sources. An app without any has only plain rows. */
export class TypeOrmStore implements Store {
  readonly lookups: Lookups;
  readonly outlines: Outlines;
  private readonly entities: Entities;
  private readonly managers: Managers;
  /** The class whose one table was found last, which a page of records asks for again. */
  private last:
    { readonly type: unknown; readonly entity: Entity; readonly site: Site } | undefined;

  constructor(modules: Modules, getManager: GetManager | undefined) {
    this.entities = new Entities(modules, getManager !== undefined);
    this.managers = new Managers(this.entities, getManager);
    this.outlines = new EntityOutlines(this.entities, this.managers);
    this.lookups = new EntityLookups(this.entities, this.managers);
  }

  /** Reads the providers anew, as data sources may still have been connecting. */
  refresh(): void {
    this.entities.refresh();
    this.last = undefined;
  }

  models(): Model[] {
    return this.entities.all().map(({ model }) => model);
  }

  modelOf(record: object): Model | undefined {
    return this.entities.originOf(record)?.model ?? this.lookups.adopted(record);
  }

  managerOf(given: unknown): object {
    return this.managers.given(given);
  }

  siteOf(
    record: object,
    named: Model | undefined,
    origin: Origin | undefined,
    waits: boolean,
  ): MaybePromise<Site> {
    named ??= this.lookups.adopted(record);
    const model = (origin || this.entities.hasPins) && this.storedAs(record, named);
    if (model) return this.locatedSite(record, named, model, origin, waits);
    const { last } = this;
    if (named || !last || last.type !== classOf(record)) return this.providedSite(record, named);
    const loadedAs = originOf(record)?.metadata;
    return !loadedAs || loadedAs === last.entity.metadata
      ? last.site
      : this.providedSite(record, named);
  }

  pose(question: Question): MaybePromise<Posed> {
    return pose(question as RowQuestion);
  }

  ask(questions: readonly Posed[]): Promise<boolean[]> {
    return ask(questions as PosedRow[]);
  }

  mayAskAgain(question: Posed, error: unknown): boolean {
    return !endsTransaction(error, (question as PosedRow).manager);
  }

  where(
    model: unknown,
    filter: unknown,
    getAsker: () => MaybePromise<Asker>,
    rowsOf: RowsOf,
    viewableFor: (asker: Asker) => Viewable | undefined,
  ): Promise<object[]> {
    const work = async (): Promise<object[]> => {
      if (!isModel(model)) throw noEntity(kindOf(model));
      // Each await costs about as much as a part of the rule, so only a promise gets one.
      let asker = getAsker();
      if (asker instanceof Promise) asker = await asker;
      let place = this.managers.locate(model, asker.origin);
      if (place instanceof Promise) place = await place;
      const entity = place ? place.entity : sharedEntity(this.entities.of(model));
      if (!entity || nameOf(entity.model) !== nameOf(canonical(model)))
        throw noEntity(nameOf(model));
      let rows = rowsOf(this.listable(entity), asker);
      if (rows instanceof Promise) rows = await rows;
      const parsed = parseFilter(filter, entity);
      const loading = loadTypeOrm();
      if (loading) await loading;
      const viewable = filter ? viewableFor(asker) : undefined;
      if (!viewable) return findConditions(entity, rows, parsed);
      const outline = EntityOutline.of(entity, this.entities);
      return findConditions(entity, rows, await guardFilter(parsed, outline, viewable));
    };
    return refusedUntilAwaited(work());
  }

  async scope(given: unknown, getAsker: () => MaybePromise<Asker>, rowsOf: RowsOf): Promise<void> {
    const builder = given as SelectQueryBuilder<object>;
    if (
      !isTypeOrm(builder, 'SelectQueryBuilder') ||
      !builder.expressionMap.mainAlias?.hasMetadata
    ) {
      throw new TypeError(
        "gate.scope() takes a builder that selects from an entity, such as posts.createQueryBuilder('post').",
      );
    }
    const open = closeBuilder(builder);
    const asking = getAsker();
    const { user, origin } = asking instanceof Promise ? await asking : asking;
    const { entity, manager } = this.managers.ofBuilder(builder, origin);
    const asker = { user, origin: manager && { manager, context: origin?.context } };
    open(entity, await rowsOf(this.listable(entity), asker));
  }

  private tableOf(entity: Entity): EntityTable {
    return EntityTable.of(entity, this.entities);
  }

  /** A list's rule is SQL, which MongoDB would take for a field to match. */
  private listable(entity: Entity): EntityTable {
    if (entity.source.options.type !== 'mongodb') return this.tableOf(entity);
    throw new Error(
      `${nameOf(entity.model)} is in MongoDB, where a rule cannot filter a list. Load the records, and check them with gate.abilities().`,
    );
  }

  /** The model whose table holds a record, given the one that the caller named. */
  private storedAs(record: object, named: Model | undefined): Model | undefined {
    const type = classOf(record);
    const own = type && this.entities.isDeclared(type) ? type : this.modelOf(record);
    return own ?? named ?? (type === Object ? undefined : type);
  }

  private locatedSite(
    record: object,
    named: Model | undefined,
    model: Model,
    origin: Origin | undefined,
    waits: boolean,
  ): MaybePromise<Site> {
    const { entities, managers } = this;
    const place = waits
      ? managers.locate(model, origin, record)
      : managers.locateNow(model, origin, record);
    return andThen(place, (found) => {
      if (!found) return this.providedSite(record, named);
      const { entity, manager } = found;
      if (named && named !== entity.model) {
        const beside = entities.nearestIn(entity.source, named);
        this.assertOfModel(entity, record, named, beside ? [beside] : []);
      }
      const own = managers.strayed(record, found, origin);
      if (!own) return { tables: [this.tableOf(entity)], manager };
      // Nothing tells a replica, whose primary should answer, from another tenant's database.
      const tables = [this.tableOf(entity), this.tableOf(own)];
      return { tables, manager, ambiguity: strayRecord(own), asksAll: true };
    });
  }

  /** A record's site among the data sources that the app provides. */
  private providedSite(record: object, named: Model | undefined): Site {
    const { entities } = this;
    const type = classOf(record);
    const ofClass = type ? entities.nearest(type) : [];
    if (ofClass.length === 1)
      this.last = { type, entity: ofClass[0]!, site: this.tableOf(ofClass[0]!).site };
    const origin = ofClass.length === 1 ? undefined : entities.originOf(record);
    let candidates = origin ? [origin] : ofClass;
    if (named && named !== type) {
      if (candidates.length === 0) candidates = entities.nearest(named);
      else this.assertOfModel(candidates[0]!, record, named, entities.nearest(named));
    }
    const model = candidates[0]?.model ?? named ?? type;
    const own = model && this.managers.loadedAs(record, model);
    if (own) return this.tableOf(own).site;
    if (candidates.length === 0) return NOWHERE;
    if (candidates.length === 1) return this.tableOf(candidates[0]!).site;
    const tables = candidates.map((entity) => this.tableOf(entity));
    return { tables, manager: undefined, ambiguity: severalSources(candidates) };
  }

  private assertOfModel(own: Entity, record: object, model: Model, named: readonly Entity[]): void {
    const isOfModel = named.some((entity) => this.entities.family(entity).includes(own));
    if (isOfModel || (typeof model === 'function' && record instanceof model)) return;
    throw new ConditionError(
      '',
      `it is for ${nameOf(model)}, but the record is a ${nameOf(own.model)}. Pass the ${nameOf(model)} to check.`,
    );
  }
}

/** The one entity that stands for all of these, whose SQL is the same in each data source. */
function sharedEntity(candidates: readonly Entity[]): Entity | undefined {
  if (candidates.length < 2) return candidates[0];
  const names = candidates.map(
    ({ source, metadata }) => `${source.options.type} ${metadata.tablePath}`,
  );
  if (new Set(names).size > 1) throw new Error(severalSources(candidates));
  return candidates[0];
}

function severalSources(candidates: readonly Entity[]): string {
  const names = quoteAll(candidates.map(({ sourceName }) => sourceName));
  return (
    `${nameOf(candidates[0]!.model)} is in several data sources (${names}). ` +
    'Load the record through ParamBinding with dataSource, or filter with gate.scope(). ' +
    'gate.using() and getManager choose one too.'
  );
}

function noEntity(name: string): Error {
  return new Error(
    `gate.where() needs a TypeORM entity, but no data source that the app provides has ${name}. ` +
      'Add it to the entities of TypeOrmModule. If it is a domain class, pass its entity, and name both in @Policy([…]).',
  );
}
