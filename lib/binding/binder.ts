import { quote, quoteAll, suggest } from '../context/messages.js';
import type { Class } from '../context/providers.js';
import { canonical, type Entities, type Entity, type Model, nameOf } from '../query/entities.js';
import type { Binding } from './binding.js';
import { type BindingOptions, checkOptions } from './binding-options.js';
import { EntityFinder } from './entity-finder.js';
import { ParentLink } from './parent-link.js';
import type { RouteBindings } from './route-bindings.js';

/** What a handler says about one of its parameters. */
export interface Wish {
  /** The class that it takes the record as. */
  readonly type?: Model;
  readonly options: BindingOptions;
}

/** What the app says about all parameters. */
export interface BindingSetup {
  readonly entities: Entities;
  readonly bindings: RouteBindings;
  readonly scopeBindings: boolean;
}

/** `blogPost`, `blog_post` and `BlogPost` are one name. */
export function isSameName(a: string, b: string): boolean {
  return simplify(a) === simplify(b);
}

function simplify(name: string): string {
  return name.replace(/[-_]/g, '').toLowerCase();
}

/** Works out, at startup, how each parameter of one handler is bound. */
export class Binder {
  private readonly bindings = new Map<string, Binding | undefined>();
  private readonly started = new Set<string>();

  constructor(
    private readonly setup: BindingSetup,
    private readonly wishes: ReadonlyMap<string, Wish>,
    /** The parameters of each of the handler's paths, in order. Absent if it has no path. */
    private readonly paths: readonly (readonly string[])[] | undefined,
  ) {}

  /** A parameter's binding, or `undefined` if it is plain text. */
  of(param: string, implied?: Model): Binding | undefined {
    const known = this.bindings.get(param);
    if (known) return known;
    if (this.started.has(param))
      throw new Error(`${quote(param)} is its own ancestor. Correct the option parent.`);
    this.started.add(param);
    try {
      const binding = this.bind(param, implied);
      this.bindings.set(param, binding);
      return binding;
    } finally {
      this.started.delete(param);
    }
  }

  private bind(param: string, implied: Model | undefined): Binding | undefined {
    const wish = this.wishes.get(param);
    const explicit = this.setup.bindings.explicit.get(param);
    const options = {
      ...checkOptions(explicit?.options ?? {}),
      ...checkOptions(wish?.options ?? {}),
    };
    const { missing } = options;

    if (explicit?.resolver) {
      const model = options.entity ?? wish?.type;
      const unusable = Object.keys(options).filter(
        (name) =>
          !['missing', 'entity', 'dataSource'].includes(name) &&
          options[name as 'parent'] !== false,
      );
      if (unusable.length > 0) {
        throw new Error(
          `${quote(param)} is found by a function, which ignores ${quoteAll(unusable)}. Do that in the function.`,
        );
      }
      if (this.parentOf(param, options) !== undefined) {
        throw new Error(
          `${quote(param)} is found by a function, which scopeBindings cannot scope. ` +
            'Check the parent in the function, and say so with ParamBinding.with({ parent: false }).',
        );
      }
      return {
        param,
        model,
        source: explicit.resolver,
        missing,
        parent: undefined,
        parentIsOptional: false,
      };
    }

    const model = options.entity ?? wish?.type ?? implied ?? this.modelNamed(param);
    if (!model) {
      if (!wish) return undefined;
      throw new Error(
        `nothing says what ${quote(param)} is: no entity has that name, and the parameter's type is not a class ` +
          "('Post | null' and 'import type' erase it). Type it as the entity, use ParamBinding.with({ entity: Post }), " +
          'or bind it with RouteBindings.',
      );
    }
    const entity = this.entityOf(model, options);
    const parent = this.bindParent(param, entity, options);
    const link =
      parent && new ParentLink(entity, this.parentEntity(parent, entity), options.relation);
    const source = new EntityFinder(entity, options, link, this.setup.entities);
    return {
      param,
      model: canonical(model),
      source,
      missing,
      parent,
      parentIsOptional: options.parent === undefined,
    };
  }

  private modelNamed(param: string): Model | undefined {
    const models = new Set(
      this.setup.entities
        .all()
        .map(({ model }) => model)
        .filter((model) => isSameName(nameOf(model), param)),
    );
    if (models.size < 2) return [...models][0];
    throw new Error(
      `several entities are named like ${quote(param)}. Choose one with the option entity, or with bindings.model().`,
    );
  }

  private entityOf(model: Model, { dataSource }: BindingOptions): Entity {
    const all = this.setup.entities.of(model);
    const fitting = all.filter(
      ({ source, sourceName }) =>
        dataSource === undefined || dataSource === source || dataSource === sourceName,
    );
    if (fitting.length === 1) return fitting[0]!;
    const [name, sources] = [nameOf(model), quoteAll(all.map(({ sourceName }) => sourceName))];
    if (all.length === 0) {
      throw new Error(
        `${name} is no entity of a connected TypeORM data source. Add it to the entities of TypeOrmModule, ` +
          'name the entity with the option entity, or find the record with bindings.bind().',
      );
    }
    const problem =
      fitting.length > 1
        ? 'is in several data sources'
        : `is not in the data source ${typeof dataSource === 'string' ? quote(dataSource) : 'given'}`;
    throw new Error(`${name} ${problem}. Set the option dataSource to one of ${sources}.`);
  }

  private bindParent(param: string, child: Entity, options: BindingOptions): Binding | undefined {
    const name = this.parentOf(param, options);
    if (name === undefined) {
      if (options.relation === undefined) return undefined;
      throw new Error(
        `${quote(param)} has the option relation, but no parent. Set parent to the parameter that it belongs to.`,
      );
    }
    const params = this.paths?.flat();
    if (params && !params.includes(name)) {
      throw new Error(
        `the parent ${quote(name)} is no route parameter.${suggest(name, params)} The route has ${quoteAll(new Set(params))}.`,
      );
    }
    // The handler may take only the child, and call the parent `userId`.
    const related = child.metadata.findRelationWithPropertyPath(
      options.relation ?? name,
    )?.inverseEntityMetadata;
    const implied = this.setup.entities.all().find(({ metadata }) => metadata === related)?.model;
    const parent =
      this.of(name) ?? this.of(name, implied ?? this.modelNamed(name.replace(/[-_]?id$/i, '')));
    if (parent) return parent;
    throw new Error(
      `the parent ${quote(name)} is not bound to an entity. Bind it with bindings.model(), or set relation.`,
    );
  }

  private parentEntity({ param, model, source }: Binding, child: Entity): Entity {
    if (typeof source !== 'function') return source.entity;
    const known = model ?? this.modelNamed(param);
    if (known) return this.entityOf(known, { dataSource: child.source });
    throw new Error(
      `the parent ${quote(param)} is found by a function, so its entity is unknown. Take it as a typed parameter too.`,
    );
  }

  /** The option, else under `scopeBindings` the nearest bound parameter before this one. */
  private parentOf(param: string, { parent }: BindingOptions): string | undefined {
    if (parent !== undefined || !this.setup.scopeBindings) return parent || undefined;
    const nearest = (this.paths ?? []).map((path) =>
      path.slice(0, Math.max(0, path.indexOf(param))).findLast((name) => this.of(name)),
    );
    const names = new Set(nearest.filter((name) => name !== undefined));
    if (names.size < 2) return [...names][0];
    throw new Error(
      `${quote(param)} has different parents on different paths: ${quoteAll(names)}. Give each path its own handler.`,
    );
  }
}

/** A parameter's declared type, unless it is one that says nothing about an entity. */
export function entityType(type: unknown): Class | undefined {
  const isBuiltIn =
    typeof type === 'function' &&
    ['Object', 'String', 'Number', 'Boolean', 'Array', 'Promise', 'Function'].includes(type.name);
  return typeof type === 'function' && !isBuiltIn ? type : undefined;
}
