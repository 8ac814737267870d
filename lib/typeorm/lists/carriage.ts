import type { Dialect } from '../../conditions/field.js';
import type { EntityMetadata } from '../../conditions/typeorm.types.js';
import { type Carried, Carrying } from '../parse/carried.js';
import { aliasIn, type Carrier, type Carriers, isCalledFrom, nest, raw } from './carriers.js';

export type Conditions = Record<string | symbol, unknown>;

/** The SQL that find conditions are to hold. */
export interface Cargo {
  readonly metadata: EntityMetadata;
  readonly meaning: () => Carried;
  readonly dialect: Dialect;
  readonly parameters: Record<string, unknown>;
  /** Under an alias, which is `''` in a write. A copy has lost what the conditions inherit. */
  text(alias: string, isCopied: boolean): string;
}

const CARRIAGE = Symbol('carriage');
/** Where TypeORM reads every property before it writes any. */
const READING_AHEAD = ['createPropertyPath', 'normalizeWhereCriteria'];

const UPSERT = ['InsertQueryBuilder'];

/** A function, which a deep copy leaves alone. */
type Loaded = Conditions & { [CARRIAGE](): Carriage };

// The same accessors for all keep them objects of one class.
const SECOND = {
  enumerable: true,
  configurable: true,
  get(this: Loaded): object {
    const carriage = this[CARRIAGE]();
    if (!carriage.isWhole(this) || !(carriage.isFirstWritten || isCalledFrom(READING_AHEAD)))
      carriage.repeat();
    return carriage.second!;
  },
  set(this: Loaded, value: unknown): void {
    const { key } = this[CARRIAGE]().carriers.second!;
    Object.defineProperty(this, key, { value, writable: true, enumerable: true });
  },
};

/**
 * Puts SQL on two properties, so that it stays if either is overwritten. The second repeats the
 * first once anything but TypeORM has read it, as that may have made a copy. Until then it only
 * spreads an empty parameter of the first, so that a statement without the first fails.
 */
export class Carriage {
  readonly first: object;
  readonly second: object | undefined;
  /** Whether TypeORM has written the first property, and is yet to write the second. */
  isFirstWritten = false;
  private isCopied = false;
  private readonly repeated = {};

  constructor(
    private readonly conditions: Conditions,
    readonly carriers: Carriers,
    private readonly cargo: Cargo,
  ) {
    const { first, second, witness } = carriers;
    this.first = this.valueOf(first, (called) => this.writeFirst(called), cargo.parameters);
    if (!second) {
      holdAlone(conditions, first, this.first, cargo);
      return;
    }
    cargo.parameters[witness] = [];
    this.second = this.valueOf(second, (called) => this.writeSecond(called), this.repeated);
    conditions[first.key] = this.first;
    Object.defineProperty(conditions, second.key, SECOND);
    conditions[CARRIAGE] = (): Carriage => this;
  }

  /** Whether these are the conditions themselves, with their first property. */
  isWhole(conditions: Conditions): boolean {
    return conditions === this.conditions && conditions[this.carriers.first.key] === this.first;
  }

  repeat(): void {
    if (!this.isCopied) Object.assign(this.repeated, this.cargo.parameters);
    this.isCopied = true;
  }

  private valueOf(
    { below }: Carrier,
    text: (called: string) => string,
    parameters: object,
  ): object {
    return nest(below, new Carrying(raw(text, parameters), this.cargo.meaning));
  }

  private writeFirst(called: string): string {
    const { dialect } = this.cargo;
    const alias = aliasIn(called, this.carriers.first);
    if (alias && (dialect === 'mysql' || dialect === 'sqlite') && isCalledFrom(UPSERT))
      throw droppedByUpsert();
    this.isFirstWritten = true;
    return this.cargo.text(alias, this.isCopied);
  }

  private writeSecond(called: string): string {
    const { isFirstWritten, carriers } = this;
    this.isFirstWritten = false;
    if (this.isCopied) return this.cargo.text(aliasIn(called, carriers.second!), true);
    if (isFirstWritten) return `1 = 1 :...${carriers.witness}`;
    throw new Error(
      `What gate.where() gave for '${carriers.first.key}' was overwritten. Pass your conditions as its filter.`,
    );
  }
}

/** The one property of an entity that has no other to spare. */
function holdAlone(conditions: Conditions, carrier: Carrier, value: object, cargo: Cargo): void {
  const refuseCopy = (): never => {
    throw new Error(
      `What gate.where() gave for ${cargo.metadata.name} cannot be spread, as one property holds the rule. ` +
        'Pass your conditions as its filter.',
    );
  };
  const refuseWrite = (): object => {
    if (!isCalledFrom(READING_AHEAD)) return value;
    throw new Error(
      `TypeORM 0.3 would hand what gate.where() gave to the transformer of '${carrier.key}', ` +
        'and lose the rule. Use gate.scope() for this statement.',
    );
  };
  if (carrier.survivesWrites) conditions[carrier.key] = value;
  else Object.defineProperty(conditions, carrier.key, { enumerable: true, get: refuseWrite });
  // A spread reads symbols, and TypeORM does not.
  Object.defineProperty(conditions, CARRIAGE, { enumerable: true, get: refuseCopy });
}

function droppedByUpsert(): Error {
  return new Error(
    "On this database TypeORM drops an upsert's overwriteCondition, and with it the rule of " +
      'gate.where(). Update with those conditions, and insert in a statement of its own.',
  );
}
