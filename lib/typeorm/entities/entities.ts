import { canonical, isModel, type Model, nameOf } from '../../conditions/model.js';
import type { DataSource, EntityMetadata } from '../../conditions/typeorm.types.js';
import { type Modules, providersOf } from '../../nest/container.js';
import { type Class, lineageOf } from '../../support/classes.js';
import { logger, quote } from '../../support/messages.js';
import { watch } from '../origin/watch.js';
import { decoratedClasses, isTypeOrm, namedSchema } from './brands.js';
import type { Entity } from './entity.js';

function isDataSource(provider: unknown): boolean {
  try {
    return isTypeOrm(provider, 'DataSource');
  } catch {
    // A proxy for a request's own object, as nestjs-cls provides, throws outside a request.
    return false;
  }
}

const TESTED = ['postgres', 'mysql', 'mariadb', 'sqlite', 'better-sqlite3', 'sqljs'];

/** What one data source has. */
interface Listing {
  /** What it was made from. A source that connects again has new metadata. */
  readonly metadatas: readonly EntityMetadata[];
  readonly entities: readonly Entity[];
  readonly nearests: WeakMap<Model, Entity | null>;
}

/** The entities of the data sources that the app provides, and of any other that it brings. */
export class Entities {
  private sources: Map<DataSource, string> | undefined;
  private index: Map<Model | string, Entity[]> | undefined;
  private nearests = new WeakMap<Model, readonly Entity[]>();
  private declared = new WeakMap<Model, boolean>();
  // Weak, as an app may open and close a data source for each tenant.
  private readonly listings = new WeakMap<DataSource, Listing>();
  private readonly origins = new WeakMap<object, Entity>();
  private readonly pins = new WeakMap<object, Entity>();
  /** The classes that some data source has had, those of schemas too. */
  private readonly targets = new Set<Class>();
  private readonly untested = new Set<string>();
  /** Whether a binding has chosen the data source of any record. */
  hasPins = false;

  constructor(
    private readonly modules: Modules,
    /** Whether records may come from data sources that are no providers. */
    private readonly isOpen: boolean,
  ) {}

  /** The entities of every data source that the app provides. */
  all(): Entity[] {
    return [...this.byModel().values()].flat();
  }

  /** The entity of exactly this model, once for each provided data source that has it. */
  of(model: Model): readonly Entity[] {
    const index = this.byModel();
    const key = canonical(model);
    return index.get(key) ?? (typeof key === 'function' ? [] : (index.get(nameOf(key)) ?? []));
  }

  /** The entity of a model, or of its nearest ancestor that is one. */
  nearest(model: Model): readonly Entity[] {
    let found = this.nearests.get(model);
    if (!found) {
      const lineage = typeof model === 'function' ? lineageOf(model) : [];
      found = this.of(lineage.find((type) => this.of(type).length > 0) ?? model);
      this.nearests.set(model, found);
    }
    return found;
  }

  /** The entities of one data source, whether or not it is a provider. */
  in(source: DataSource): readonly Entity[] {
    return this.listingOf(source).entities;
  }

  /** As `nearest`, within one data source. */
  nearestIn(source: DataSource, model: Model): Entity | undefined {
    const { entities, nearests } = this.listingOf(source);
    let found = nearests.get(model);
    if (found === undefined) {
      const key = canonical(model);
      const targets = typeof key === 'function' ? lineageOf(key) : [nameOf(key)];
      const matches = targets.flatMap((target) =>
        entities.filter(({ metadata }) => metadata.target === target),
      );
      nearests.set(model, (found = matches[0] ?? null));
    }
    return found ?? undefined;
  }

  /** Whether a model is or extends an entity, even of a data source that does not exist yet. */
  isDeclared(model: Model): boolean {
    let is = this.declared.get(model);
    if (is === undefined) {
      this.byModel();
      const classes = [...decoratedClasses(), ...this.targets];
      is = typeof model !== 'function' || lineageOf(model).some((type) => classes.includes(type));
      this.declared.set(model, is);
    }
    return is;
  }

  /** An entity and the entities that share its table by inheriting from it. */
  family(entity: Entity): Entity[] {
    // TypeORM lists the subclasses that have a table of their own here too.
    const { childEntityMetadatas, tablePath } = entity.metadata;
    const children = childEntityMetadatas.filter(
      (child) => child.tableType === 'entity-child' && child.tablePath === tablePath,
    );
    if (children.length === 0) return [entity];
    return [
      entity,
      ...this.in(entity.source).filter(({ metadata }) => children.includes(metadata)),
    ];
  }

  /** Notes where a record is from, if its class cannot tell. */
  remember(record: object, entity: Entity): void {
    if (this.isOpen || typeof entity.model !== 'function' || !this.isOnly(entity))
      this.origins.set(record, entity);
  }

  originOf(record: object): Entity | undefined {
    return this.origins.get(record);
  }

  /** Notes that a binding named the record's data source, which `getManager` must not overrule. */
  pin(record: object, entity: Entity): void {
    if (!this.isOpen && this.isOnly(entity)) return;
    this.hasPins = true;
    this.pins.set(record, entity);
  }

  pinOf(record: object): Entity | undefined {
    return this.pins.get(record);
  }

  /** The data sources that the app provides, with their names. */
  provided(): ReadonlyMap<DataSource, string> {
    if (this.sources) return this.sources;
    const sources = new Map<DataSource, string>();
    for (const { instance, token, isAlias } of providersOf(this.modules)) {
      const source = instance as DataSource;
      if (isAlias || !isDataSource(source) || sources.has(source)) continue;
      // @nestjs/typeorm provides a source as `${name}DataSource`, the default one as the class.
      sources.set(source, typeof token === 'string' ? token.replace(/DataSource$/, '') : 'default');
    }
    return (this.sources = sources);
  }

  /** Reads the providers anew, as data sources may still have been connecting. */
  refresh(): void {
    this.sources = this.index = undefined;
    this.nearests = new WeakMap();
    this.byModel();
  }

  private isOnly(entity: Entity): boolean {
    const all = this.of(entity.model);
    return all.length === 1 && all[0] === entity;
  }

  private byModel(): Map<Model | string, Entity[]> {
    if (this.index) return this.index;
    const index = new Map<Model | string, Entity[]>();
    for (const entity of [...this.provided().keys()].flatMap((source) => this.in(source))) {
      const { target } = entity.metadata;
      index.set(target, [...(index.get(target) ?? []), entity]);
    }
    return (this.index = index);
  }

  private listingOf(source: DataSource): Listing {
    const metadatas = source.entityMetadatas;
    const known = this.listings.get(source);
    if (known?.metadatas === metadatas) return known;
    watch(source);
    this.mention(source.options.type);

    const nameOfSource = (): string => this.provided().get(source) ?? 'unnamed';
    const schemas = Object.values<unknown>(source.options.entities ?? []).filter(isModel);
    const entities = metadatas
      .filter(({ isJunction }) => !isJunction)
      .map((metadata): Entity => {
        // A schema that a file pattern loaded is known by its name only.
        const { target } = metadata;
        const key = schemas.find((schema) => nameOf(schema) === target) ?? target;
        const model = typeof key === 'string' ? namedSchema(key) : key;
        if (typeof model === 'function' && !this.targets.has(model)) {
          this.targets.add(model);
          this.declared = new WeakMap();
        }
        return {
          model,
          metadata,
          source,
          get sourceName(): string {
            return nameOfSource();
          },
        };
      });
    const listing = { metadatas, entities, nearests: new WeakMap() };
    this.listings.set(source, listing);
    return listing;
  }

  /** No doubt about the set-up, which may be right, so `strict` leaves it a line in the log. */
  private mention(type: string): void {
    if (TESTED.includes(type) || this.untested.has(type)) return;
    this.untested.add(type);
    logger.warn(
      `nestjs-can is not tested on ${quote(type)}, only on PostgreSQL, MySQL, MariaDB and SQLite. ` +
        'Test your conditions, lists and bindings against it.',
    );
  }
}
