import type { Dialect } from '../../conditions/field.js';
import type { EntityMetadata } from '../../conditions/typeorm.types.js';
import { type Carried, Carrying } from '../parse/carried.js';
import { isCalledFrom, readingOf } from './callers.js';
import { aliasIn, type Carrier, carriersOf, nest, raw } from './carriers.js';
import { Shortcut } from './shortcut.js';

export type Conditions = Record<string | symbol, unknown>;

/** The SQL that find conditions are to hold. */
export interface Cargo {
  readonly metadata: EntityMetadata;
  readonly meaning: () => Carried;
  readonly dialect: Dialect;
  readonly parameters: Record<string, unknown>;
  /** Whether the conditions inherit properties, which a copy lacks. */
  readonly inherits: boolean;
  /** Under an alias, which is `''` in a write. */
  text(alias: string, isCopied: boolean): string;
}

// A spread reads symbols, and TypeORM does not.
const SPREAD = Symbol('spread');

/** Puts SQL on two properties, so that it stays if either is overwritten. */
export function load(conditions: Conditions, cargo: Cargo): Conditions {
  const { first, second } = carriersOf(cargo.metadata);
  let isSpread = false;
  const held = holding(first, cargo, () => isSpread);
  if (!second || cargo.inherits) {
    const get = (): boolean => {
      if (!second) throw cannotBeSpread(cargo);
      return (isSpread = true);
    };
    Object.defineProperty(conditions, SPREAD, { enumerable: true, get });
  }
  if (first.survivesWrites) conditions[first.key] = held;
  else holdForReads(conditions, first, held);
  if (!second) return conditions;

  // Only TypeORM, reading the untouched conditions, is spared the SQL the second time.
  const isUntouched = (): boolean =>
    conditions[first.key] === held &&
    Object.keys(conditions).length === 2 &&
    Object.getOwnPropertyDescriptor(conditions, second.key)?.get === get;
  function get(this: Conditions): object {
    const reading = this === conditions ? readingOf(get) : undefined;
    const short = reading === 'ahead' && isUntouched() && witnessing(second!, cargo);
    return short || holding(second!, cargo, () => isSpread || !reading);
  }
  function set(this: Conditions, value: unknown): void {
    Object.defineProperty(this, second!.key, { value, writable: true });
  }
  new Shortcut(conditions, () => {
    if (!isUntouched()) return conditions;
    const alone = Object.create(Object.getPrototypeOf(conditions) as object) as Conditions;
    alone[first.key] = held;
    return alone;
  });
  const property = { enumerable: true, configurable: true, get, set };
  return Object.defineProperty(conditions, second.key, property);
}

/** Only spreads an empty parameter of the first property, so that a statement without that fails. */
function witnessing(carrier: Carrier, cargo: Cargo): object | undefined {
  const { witness } = carriersOf(cargo.metadata);
  // An app may have frozen them.
  if (!Reflect.set(cargo.parameters, witness, [])) return undefined;
  return valueOf(carrier, cargo, () => `1 = 1 :...${witness}`, {});
}

function holding(carrier: Carrier, cargo: Cargo, isCopied: () => boolean): object {
  const dropsCondition = cargo.dialect === 'mysql' || cargo.dialect === 'sqlite';
  const text = (called: string): string => {
    const alias = aliasIn(called, carrier);
    if (alias && dropsCondition && isCalledFrom('InsertQueryBuilder')) throw droppedByUpsert();
    return cargo.text(alias, isCopied());
  };
  return valueOf(carrier, cargo, text, cargo.parameters);
}

function valueOf(
  { below }: Carrier,
  { meaning }: Cargo,
  text: (called: string) => string,
  parameters: object,
): object {
  return nest(below, new Carrying(raw(text, parameters), meaning));
}

function holdForReads(conditions: Conditions, { key }: Carrier, value: object): void {
  Object.defineProperty(conditions, key, {
    enumerable: true,
    get() {
      if (!isCalledFrom('createPropertyPath', 'normalizeWhereCriteria')) return value;
      throw new Error(
        `TypeORM 0.3 would hand what gate.where() gave to the transformer of '${key}', ` +
          'and lose the rule. Use gate.scope() for this statement.',
      );
    },
  });
}

function droppedByUpsert(): Error {
  return new Error(
    "On this database TypeORM drops an upsert's overwriteCondition, and with it the rule of " +
      'gate.where(). Update with those conditions, and insert in a statement of its own.',
  );
}

function cannotBeSpread({ metadata }: Cargo): Error {
  return new Error(
    `What gate.where() gave for ${metadata.name} cannot be spread, as one property holds the rule. ` +
      'Pass your conditions as its filter.',
  );
}
