import type { Dialect, Kind } from '../../conditions/field.js';
import type { DataSource, EntityMetadata } from '../../conditions/typeorm.types.js';
import { isParameter } from '../../support/values.js';
import type { Entity } from './entity.js';

export type Column = EntityMetadata['columns'][number];
export type Relation = EntityMetadata['relations'][number];

const KINDS: [Kind, RegExp][] = [
  ['integer', /^((tiny|small|medium|big)?int|integer|int[248]|int64|unsigned big int|year)$/],
  ['decimal', /^(decimal|numeric|number)$/],
  ['double', /^double( precision)?$/],
  ['text', /char|^(ci|n|tiny|medium|long)?text$|^(n?clob|string)$/],
  ['date', /^date$/],
  ['time', /^time( without time zone)?$/],
  ['instant', /^(datetime|timestamp)/],
  ['binary', /^(bytea|(var)?binary|(tiny|medium|long)?blob)$/],
];

export function dialectOf(source: DataSource): Dialect {
  const type: string = source.options.type;
  if (type.includes('postgres')) return 'postgres';
  if (/mysql|mariadb/.test(type)) return 'mysql';
  return /sqlite|sqljs/.test(type) ? 'sqlite' : 'other';
}

/** The entity whose table a subclass shares, or else the entity itself. */
export function rootOf(metadata: EntityMetadata): EntityMetadata {
  const { tableType, parentEntityMetadata: parent } = metadata;
  return tableType === 'entity-child' && parent ? rootOf(parent) : metadata;
}

export function typeOf(column: Column, source: DataSource): string {
  return source.driver.normalizeType(column);
}

/** The kind of a column's values, or of its elements if it is an array. */
export function kindOfColumn(column: Column, source: DataSource): Kind {
  // A view's column need not declare a type.
  if (!column.type) return 'other';
  const declared = typeof column.type === 'function' ? column.type.name : column.type;
  if (/^bool/i.test(declared)) return 'boolean';
  if (declared === 'uuid' || column.generationStrategy === 'uuid') return 'uuid';
  if (declared.endsWith('enum')) return 'enum';
  if (declared.includes('json')) return 'json';
  if (declared === 'simple-array') return 'other';
  const type = typeOf(column, source);
  if (dialectOf(source) === 'sqlite' && /^(real|float)$/.test(type)) return 'double';
  return KINDS.find(([, pattern]) => pattern.test(type))?.[0] ?? 'other';
}

/** An entity's value as the column's transformers hand it to the database. */
export function toDatabase(column: Column, value: unknown): unknown {
  const transformers = [column.transformer ?? []].flat();
  return transformers.reduce<unknown>((at, transformer) => transformer.to(at), value);
}

export function fromDatabase(column: Column, value: unknown): unknown {
  const transformers = [column.transformer ?? []].flat();
  return transformers.reduceRight<unknown>((at, transformer) => transformer.from(at), value);
}

/** A record's primary key as query parameters. */
export function primaryKeyOf(
  { metadata, source }: Pick<Entity, 'metadata' | 'source'>,
  record: object,
): unknown[] {
  return metadata.primaryColumns.map((column) => {
    const value: unknown = column.getEntityValue(record);
    const place = `${metadata.name}.${column.propertyPath}`;
    if (value === undefined || value === null) {
      throw new Error(`The database cannot be asked about a record without ${place}. Load it.`);
    }
    const stored: unknown = source.driver.preparePersistentValue(value, column);
    if (!isParameter(stored) || (Number.isInteger(stored) && !Number.isSafeInteger(stored))) {
      throw new Error(
        `${place} does not hold an exact key, so it could name another row. ` +
          'Keep it a string or a safe integer.',
      );
    }
    return stored;
  });
}

/** Whether the database works the value out, whatever a record holds. */
export function isComputed({ isVirtualProperty, generatedType }: Column): boolean {
  return isVirtualProperty || generatedType !== undefined;
}
