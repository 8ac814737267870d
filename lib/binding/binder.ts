import type { Lookups, Target } from '../conditions/lookup.js';
import { canonical, isSubmodel, type Model, nameOf } from '../conditions/model.js';
import { type Class, classOf } from '../support/classes.js';
import { isObject } from '../support/maybe-promise.js';
import { quote, quoteAll, suggest } from '../support/messages.js';
import type { Binding } from './binding.js';
import { type BindingOptions, type BindingResolver, checkOptions } from './binding-options.js';
import type { RouteBindings } from './route-bindings.js';

const VAGUE_TYPES: unknown[] = [Object, String, Number, Boolean, Array, Promise, Function];

/** What a handler says about one of its parameters. */
export interface Wish {
  /** The class that it takes the record as. */
  readonly type?: Model;
  readonly options: BindingOptions;
  /** Another pipe follows, so `type` may be what that one makes of the record. */
  readonly isPiped?: boolean;
  readonly isPath?: boolean;
}

/** What the app says about all parameters. */
export interface BindingSetup {
  readonly lookups: Lookups;
  readonly bindings: RouteBindings;
  readonly scopeBindings: boolean;
  /** Whether each of two models has a policy, and not the same. */
  haveOtherPolicies(a: Model, b: Model): boolean;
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
    /** The parameters of each of the handler's paths, in order. Absent if it has no path. */
    private readonly paths: readonly (readonly string[])[] | undefined,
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
    return this.bind(label, wish)!;
  }

  private bind(param: string, wish: Wish | undefined): Binding | undefined {
    const binding = this.choose(param, wish);
    const type = wish?.isPiped ? undefined : wish?.type;
    if (!binding || !type || wish!.options.entity) return binding;
    // An explicit binding serves every route with that name, even one that takes something else.
    const assertIs = (found: Model | undefined): void => {
      if (!found || isSubmodel(found, type) || !this.setup.haveOtherPolicies(found, type)) return;
      throw new Error(
        `${quote(param)} is taken as ${nameOf(type)}, but its binding finds ${nameOf(found)}, whose policy would answer. ` +
          'Rename the parameter, or correct its binding.',
      );
    };
    const isByApp = typeof binding.source === 'function' || binding.missing;
    if (binding.model && !isSubmodel(type, binding.model)) assertIs(binding.model);
    return isByApp
      ? { ...binding, verify: (record) => assertIs(isObject(record) ? classOf(record) : undefined) }
      : binding;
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
    if (this.nesting(param, options).parent !== undefined) {
      throw new Error(
        `${quote(param)} is found by a function, which scopeBindings cannot scope. ` +
          'Check the parent in the function, and say so with ParamBinding.with({ parent: false }).',
      );
    }
    return { param, model: model && canonical(model), source, missing: options.missing };
  }

  private bindEntity(param: string, target: Target, options: BindingOptions): Binding {
    const { parent: name, outer } = this.nesting(param, options);
    const parent = name === undefined ? undefined : this.bindParent(name, target, options);
    const owner = parent && this.targetOfParent(parent, target);
    const source = this.setup.lookups.lookup(target, options, owner);
    return { param, model: target.model, source, missing: options.missing, parent, outer };
  }

  private bindParent(
    name: string,
    child: Target,
    { relation, dataSource }: BindingOptions,
  ): Binding {
    const params = this.paths?.flat();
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

  private targetOfParent({ param, model, source }: Binding, child: Target): Target {
    if (typeof source !== 'function' && !this.setup.lookups.isPerCall) return source.target;
    const known = model ?? this.setup.lookups.named(param);
    if (known) return this.setup.lookups.targetBeside(known, child);
    throw new Error(
      `the parent ${quote(param)} is found by a function, so its entity is unknown. Take it as a typed parameter too.`,
    );
  }

  /** The parent is the option's, else under `scopeBindings` the nearest bound parameter before. */
  private nesting(param: string, options: BindingOptions): { parent?: string; outer?: string[] } {
    if (typeof options.parent === 'string') return { parent: options.parent };
    if (options.parent === false || !this.setup.scopeBindings) return {};
    const before = (this.paths ?? []).map((path) =>
      path.slice(0, Math.max(0, path.indexOf(param))).filter((name) => this.of(name)),
    );
    const parents = new Set(before.flatMap((names) => names.slice(-1)));
    if (parents.size < 2) return { parent: [...parents][0], outer: before.flat() };
    throw new Error(
      `${quote(param)} has different parents on different paths: ${quoteAll(parents)}. Give each path its own handler.`,
    );
  }
}

/** A parameter's declared type, unless it is one that says nothing about an entity. */
export function entityType(type: unknown): Class | undefined {
  return typeof type === 'function' && !VAGUE_TYPES.includes(type) ? type : undefined;
}
