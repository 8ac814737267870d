import type { Target } from '../conditions/lookup.js';
import { canonical, type Model } from '../conditions/model.js';
import type { Class } from '../support/classes.js';
import { quote, quoteAll, suggest } from '../support/messages.js';
import type { Binding, Wish } from './binding.js';
import { type BindingOptions, type BindingResolver, checkOptions } from './binding-options.js';
import { type Address, type Nesting, nestingOf } from './nesting.js';
import type { RouteBindings } from './route-bindings.js';
import { type Models, takenAs } from './taken-as.js';

const VAGUE_TYPES: unknown[] = [Object, String, Number, Boolean, Array, Promise, Function];

/** What the app says about all parameters. */
export interface BindingSetup extends Models {
  readonly bindings: RouteBindings;
  readonly scopeBindings: boolean;
}

/** Works out, at startup, how each parameter of one handler is bound. */
export class Binder {
  private readonly bindings = new Map<string, Binding | undefined>();
  /** Parameters that are bound only to be a parent. To all else they stay plain text. */
  private readonly impliedParents = new Map<string, Binding>();
  private readonly started = new Set<string>();

  constructor(
    private readonly setup: BindingSetup,
    private readonly wishes: ReadonlyMap<string, Wish>,
    /** Absent if the handler has no path. */
    private readonly addresses: readonly Address[] | undefined,
  ) {}

  /** A parameter's binding, or `undefined` if it is plain text. */
  of(param: string): Binding | undefined {
    if (this.bindings.has(param)) return this.bindings.get(param);
    if (this.started.has(param)) {
      throw new Error(`${quote(param)} is its own ancestor. Correct the option parent.`);
    }
    this.started.add(param);
    const wish = this.wishes.get(param);
    let binding = this.bind(param, wish);
    if (binding && wish?.isPath) binding = { ...binding, isPath: true };
    this.bindings.set(param, binding);
    return binding;
  }

  /** The binding for a key that is in no parameter. `label` stands for its name in messages. */
  detached(label: string, wish: Wish): Binding {
    const { scopeBindings, bindings, lookups } = this.setup;
    const binding = this.bind(label, wish)!;
    if (!scopeBindings || wish.options.parent !== undefined) return binding;
    const beside = this.addresses
      ?.flatMap(({ host, path }) => [...host, ...path])
      .findLast(
        (name) => this.wishes.has(name) || bindings.explicit.has(name) || lookups.named(name),
      );
    return { ...binding, beside };
  }

  /** Whether anything so far has needed a parameter's record. */
  isInUse(param: string): boolean {
    return this.bindings.get(param) !== undefined;
  }

  private bind(param: string, wish: Wish | undefined): Binding | undefined {
    const binding = this.choose(param, wish);
    if (!binding || !wish) return binding;
    return takenAs(binding, wish, this.setup);
  }

  private choose(param: string, wish: Wish | undefined): Binding | undefined {
    const { bindings, scopeBindings } = this.setup;
    const explicit = bindings.explicit.get(param);
    const own = checkOptions(`the binding ${quote(param)}`, wish?.options ?? {});
    const options = { ...explicit?.options, ...own };
    const declared = options.entity ?? wish?.type;
    if (explicit?.resolver) return this.bindFunction(param, declared, explicit.resolver, options);

    const model = declared ?? this.setup.lookups.named(param);
    if (!model) {
      if (!wish) return undefined;
      throw new Error(
        `nothing says what ${quote(param)} is: no entity has that name, and the parameter's type is not a class ` +
          "('Post | null' and 'import type' erase it). Type it as the entity, use ParamBinding.with({ entity: Post }), " +
          'or bind it with RouteBindings.',
      );
    }
    const binding = this.bindEntity(param, this.setup.lookups.targetOf(model, options), options);
    // An explicit binding serves every route, so its relation may be meant for the nested ones.
    const nestsElsewhere = scopeBindings || explicit?.options.parent;
    if (!binding.parent && (nestsElsewhere ? own : options).relation !== undefined) {
      throw new Error(
        `${quote(param)} has the option relation, but no parent. Set parent to the parameter that it belongs to.`,
      );
    }
    return binding;
  }

  private bindFunction(
    param: string,
    model: Model | undefined,
    source: BindingResolver,
    options: BindingOptions,
  ): Binding {
    const ignored = Object.entries(options)
      .filter(([name, value]) => value !== false && name !== 'missing' && name !== 'entity')
      .map(([name]) => name);
    if (ignored.length > 0) {
      throw new Error(
        `${quote(param)} is found by a function, which ignores ${quoteAll(ignored)}. Do that in the function.`,
      );
    }
    const { parent, unlinked } = this.nesting(param, options);
    if (parent !== undefined) {
      throw new Error(
        `${quote(param)} is found by a function, which scopeBindings cannot scope. ` +
          'Check the parent in the function, and say so with ParamBinding.with({ parent: false }).',
      );
    }
    return { param, model: model && canonical(model), source, missing: options.missing, unlinked };
  }

  private bindEntity(param: string, target: Target, options: BindingOptions): Binding {
    const { parent: name, outer, unlinked } = this.nesting(param, options, target);
    const parent = name === undefined ? undefined : this.bindParent(name, target, options);
    const owner = parent && this.targetOfParent(parent, target);
    const source = this.setup.lookups.lookup(target, options, owner);
    return {
      param,
      model: target.model,
      source,
      missing: options.missing,
      parent,
      outer,
      unlinked,
    };
  }

  private bindParent(
    name: string,
    child: Target,
    { relation, dataSource }: BindingOptions,
  ): Binding {
    const params = this.addresses?.flatMap(({ host, path }) => [...host, ...path]);
    if (params && !params.includes(name)) {
      throw new Error(
        `the parent ${quote(name)} is no route parameter.${suggest(name, params)} The route has ${quoteAll(new Set(params))}.`,
      );
    }
    const known = this.of(name) ?? this.impliedParents.get(name);
    if (known) return known;
    const parent = this.bindEntity(name, this.impliedTarget(name, child, relation), { dataSource });
    this.impliedParents.set(name, parent);
    return parent;
  }

  /** The handler may take only the child, and call the parent `author` or `userId`. */
  private impliedTarget(name: string, child: Target, relation: string | undefined): Target {
    const { lookups } = this.setup;
    const stem = name.replace(/[-_]?id$/i, '');
    const model = lookups.across(child, [relation ?? name, stem]) ?? lookups.named(stem);
    if (model) return this.setup.lookups.targetBeside(model, child);
    throw new Error(
      `the parent ${quote(name)} is not bound to an entity. Bind it with bindings.model(), or set relation.`,
    );
  }

  private findParent({ param, model, source }: Binding, child: Target): Target | undefined {
    const { lookups } = this.setup;
    if (typeof source !== 'function' && !lookups.isPerCall) return source.target;
    const known = model ?? lookups.named(param);
    return known && lookups.isEntity(known) ? lookups.targetBeside(known, child) : undefined;
  }

  private targetOfParent(parent: Binding, child: Target): Target {
    const { param, model } = parent;
    const known =
      this.findParent(parent, child) ?? (model && this.setup.lookups.targetBeside(model, child));
    if (known) return known;
    throw new Error(
      `the parent ${quote(param)} is found by a function, so its entity is unknown. Take it as a typed parameter too.`,
    );
  }

  /** The parent is the option's, else that of `scopeBindings`. A function has no `target`. */
  private nesting(param: string, options: BindingOptions, target?: Target): Nesting {
    if (typeof options.parent === 'string') return { parent: options.parent };
    if (options.parent === false || !this.setup.scopeBindings) return {};
    const isLinked = (subdomain: string): boolean => {
      const owner = target && this.findParent(this.of(subdomain)!, target);
      return owner !== undefined && this.setup.lookups.links(target!, owner, options.relation);
    };
    return nestingOf(param, this.addresses ?? [], (name) => this.of(name) !== undefined, isLinked);
  }
}

/** A parameter's declared type, unless it is one that says nothing about an entity. */
export function entityType(type: unknown): Class | undefined {
  return typeof type === 'function' && !VAGUE_TYPES.includes(type) ? type : undefined;
}
