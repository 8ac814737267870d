import type { EntityMetadata } from '../../conditions/typeorm.types.js';
import type { Column, Relation } from '../entities/columns.js';
import { uniqueWord } from '../sql/parameter-names.js';
import { guardBuilders } from './builder-guards.js';
import { takeShortcuts } from './shortcut.js';

/** A property of find conditions that can hold a `Raw`. */
export interface Carrier {
  readonly key: string;
  /** The keys below `key`, in an embedded object. */
  readonly below: readonly string[];
  /** What TypeORM may put after the alias when it calls the `Raw`. */
  readonly paths: readonly string[];
  readonly relation: Relation | undefined;
  /** In a write, TypeORM 0.3 hands the operator itself to a transformer, which may replace it. */
  readonly survivesWrites: boolean;
}

/** Up to two carriers that no one property can both replace. */
export interface Carriers {
  readonly first: Carrier;
  readonly second: Carrier | undefined;
  /** The name of a parameter by which the second knows that a statement has the first. */
  readonly witness: string;
}

const known = new WeakMap<EntityMetadata, Carriers>();

let typeorm: typeof import('typeorm') | undefined;

/** TypeORM is an optional peer. This has to come before `raw` and `carriersOf`. */
export function loadTypeOrm(): Promise<unknown> | undefined {
  if (typeorm) return undefined;
  return import('typeorm').then((loaded) => {
    if (typeorm) return;
    guardBuilders(loaded);
    takeShortcuts(loaded.SelectQueryBuilder.prototype);
    typeorm = loaded;
  });
}

export function raw(text: (called: string) => string, parameters: object): object {
  return typeorm!.Raw(text, parameters);
}

export function carriersOf(metadata: EntityMetadata): Carriers {
  let carriers = known.get(metadata);
  if (!carriers) {
    // TypeORM takes a foreign key's condition from its relation's, if that is given too.
    const risk = (column: Column): number =>
      4 * Number(Boolean(column.relationMetadata)) +
      2 * Number(Boolean(column.transformer)) +
      Number(Boolean(column.embeddedMetadata));
    const all = metadata.columns
      .filter(
        (column) => !column.isVirtualProperty && (!column.isVirtual || column.relationMetadata),
      )
      .reverse()
      .sort((a, b) => risk(a) - risk(b))
      .map(carrierOf);
    const [first = all[0]!, ...others] = all.filter(({ survivesWrites }) => survivesWrites);
    const second = others.find(
      ({ key, relation }) => key !== first.key && !(relation && relation === first.relation),
    );
    known.set(metadata, (carriers = { first, second, witness: uniqueWord() }));
  }
  return carriers;
}

function carrierOf(column: Column): Carrier {
  const probe = raw(() => '', {});
  const relation = column.relationMetadata;
  const path = column.isVirtual ? relation!.propertyPath : column.propertyPath;
  const [key, ...below] = path.split('.') as [string, ...string[]];
  const keys = column.isVirtual ? relation!.joinColumns.map((one) => one.propertyPath) : [];
  let survivesWrites;
  try {
    survivesWrites = column.getEntityValue({ [key]: nest(below, probe) }, true) === probe;
  } catch {
    survivesWrites = false;
  }
  return { key, below, paths: [...keys, path], relation, survivesWrites };
}

export function nest(keys: readonly string[], value: object): object {
  return keys.reduceRight((inner, key) => ({ [key]: inner }), value);
}

/** The alias in what TypeORM calls a carrier's `Raw` with, or `''` in a write, which has none. */
export function aliasIn(called: string, { paths, key }: Carrier): string {
  if (paths.includes(called)) return '';
  const path = paths.find((one) => called.endsWith(`.${one}`));
  if (path) return called.slice(0, -path.length - 1);
  throw new Error(
    `What gate.where() gave for '${key}' was moved to another property. Pass its result on whole.`,
  );
}
