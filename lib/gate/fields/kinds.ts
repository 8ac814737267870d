import { types } from 'node:util';
import { StreamableFile } from '@nestjs/common';
import type { Model } from '../../conditions/model.js';
import { type Class, lineageOf } from '../../support/classes.js';
import { gettersOf } from '../../support/data.js';
import type { FieldRule } from '../rules/fields.decorator.js';
import type { Coverage } from './coverage.js';
import type { FieldRules } from './field-rules.js';
import { Mask } from './mask.js';

/** How objects that are no records are walked. An `opaque` one never is. */
export type Form = 'plain' | 'list' | 'set' | 'map' | 'instance' | 'opaque';

/** How the records of one model are redacted. */
export class Kind {
  readonly hasView: boolean;
  readonly isRestricted: boolean;
  readonly hasSecrets: boolean;
  /** The keys of the record that was read last. */
  keys: readonly string[] = [];
  /** Makes an empty record, if they all have one prototype. */
  Blank: (new () => object) | undefined;
  coverage!: Coverage;
  rules!: readonly FieldRule[];
  /** The mask that hides nothing. */
  open!: Mask;
  /** Its lazy relations, and where each keeps what it has loaded. */
  lazy!: ReadonlyMap<string, string>;

  constructor(
    fields: FieldRules,
    readonly model: Model,
    coverage: Coverage,
    /** Whether a check has to name the model, as the record is a plain row. */
    readonly isNamed: boolean,
  ) {
    this.hasView = fields.isAnswered('view', model);
    this.isRestricted = fields.evaluator.rules.restrictions.covers(model);
    this.hasSecrets = typeof model === 'function' && hasSecrets(model);
    this.cover(coverage);
  }

  cover(coverage: Coverage): void {
    this.coverage = coverage;
    this.rules = coverage.of('view');
    this.open = new Mask(coverage);
    const properties = [...(coverage.outline?.properties ?? [])];
    this.lazy = new Map(
      properties.flatMap(([path, { cache }]) =>
        cache && !path.includes('.') ? [[path, cache]] : [],
      ),
    );
  }

  get isGuarded(): boolean {
    return this.hasView || this.isRestricted || this.rules.length > 0;
  }
}

/** Tells records from other objects, for one redaction: rules may change between two. */
export class Kinds {
  readonly all: Kind[] = [];
  private readonly byPrototype = new Map<object | null, Kind | Form>();
  private readonly ofRows = new Map<Model, Kind | undefined>();
  private readonly ofAdopted = new Map<Model, Kind | undefined>();

  constructor(private readonly fields: FieldRules) {}

  /** `expected` is the model of the relation that holds the object. */
  of(object: object, expected: Model | undefined): Kind | Form {
    const prototype = Object.getPrototypeOf(object) as object | null;
    let kind = this.byPrototype.get(prototype);
    if (kind === undefined) {
      const form = formOf(object, prototype);
      const type = form === 'instance' ? prototype!.constructor : undefined;
      kind = (typeof type === 'function' && this.make(type, object, false)) || form;
      if (kind instanceof Kind) kind.Blank = blankOf(prototype!);
      this.byPrototype.set(prototype, kind);
    }
    if (typeof kind !== 'string' || (kind !== 'plain' && kind !== 'instance')) return kind;

    const { evaluator, outlines } = this.fields;
    const adopted = evaluator.store.modelOf(object);
    const model =
      adopted ??
      outlines.ofRecord(object)?.table.model ??
      (kind === 'plain' ? expected : undefined);
    if (!model) return kind;
    const known = adopted ? this.ofAdopted : this.ofRows;
    if (!known.has(model)) known.set(model, this.make(model, object, !adopted));
    return known.get(model) ?? kind;
  }

  private make(model: Model, record: object, isNamed: boolean): Kind | undefined {
    const { fields } = this;
    const { rules } = fields.evaluator;
    if (
      !fields.outlines.isEntity(model) &&
      !rules.policies.forModel(model) &&
      !rules.restrictions.covers(model)
    )
      return undefined;
    const kind = new Kind(
      fields,
      model,
      fields.coverage(model, fields.outlines.ofRecord(record)),
      isNamed,
    );
    this.all.push(kind);
    return kind;
  }
}

function formOf(object: object, prototype: object | null): Form {
  if (Array.isArray(object)) return 'list';
  // By its shape, as each realm has an Object.prototype of its own.
  if (
    prototype === null ||
    (Object.getPrototypeOf(prototype) === null && Object.hasOwn(prototype, 'isPrototypeOf'))
  )
    return 'plain';
  if (types.isSet(object)) return 'set';
  if (types.isMap(object)) return 'map';
  const isData =
    types.isDate(object) ||
    ArrayBuffer.isView(object) ||
    types.isAnyArrayBuffer(object) ||
    types.isBoxedPrimitive(object);
  const isFile = object instanceof StreamableFile || 'arrayBuffer' in prototype;
  const isStream = ['pipe', 'getReader'].some((name) => name in prototype);
  return isData || isFile || isStream ? 'opaque' : 'instance';
}

const blanks = new WeakMap<object, new () => object>();

/** Faster than `Object.create`, as V8 leaves room for the properties in what a constructor makes. */
function blankOf(prototype: object): new () => object {
  let Blank = blanks.get(prototype);
  if (!Blank) {
    Blank = function () {} as unknown as new () => object;
    Blank.prototype = prototype;
    blanks.set(prototype, Blank);
  }
  return Blank;
}

const secretive = new WeakMap<Class, boolean>();

/** Whether a class has `#private` fields, which a copy cannot have. Only its source tells. */
export function hasSecrets(type: Class): boolean {
  let has = secretive.get(type);
  if (has === undefined) {
    has = lineageOf(type).some((one) =>
      /\.#[\w$]|private_?field/i.test(Function.prototype.toString.call(one)),
    );
    secretive.set(type, has);
  }
  return has;
}

/** What an object shows through getters or `toJSON`, where a copy could not. */
export function exposedBy(
  object: object,
  withFresh: boolean,
  lazy?: ReadonlyMap<string, string>,
): [key: string, value: unknown][] {
  const prototype = Object.getPrototypeOf(object) as object | null;
  const type = prototype?.constructor;
  const isSecretive = typeof type === 'function' && hasSecrets(type);
  const { toJSON } = object as { toJSON?: unknown };
  const keys = isSecretive ? [...gettersOf(prototype).keys()].filter((key) => !lazy?.has(key)) : [];
  if (typeof toJSON === 'function' && (isSecretive || Object.hasOwn(object, 'toJSON')))
    keys.push('toJSON');
  return keys.flatMap((key): [string, unknown][] => {
    try {
      if (key === 'toJSON') return [[key, (toJSON as () => unknown).call(object)]];
      const value: unknown = Reflect.get(object, key);
      return withFresh || value === Reflect.get(object, key) ? [[key, value]] : [];
    } catch {
      // Then it shows nothing to a serializer either.
      return [];
    }
  });
}
