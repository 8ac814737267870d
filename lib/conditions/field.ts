export type Dialect = 'postgres' | 'mysql' | 'sqlite' | 'other';

/** How a column's values compare. Of an `other` column, only the database can tell. */
export type Kind =
  | 'integer'
  | 'decimal'
  | 'double'
  | 'boolean'
  | 'text'
  | 'uuid'
  | 'enum'
  | 'date'
  | 'time'
  | 'instant'
  | 'binary'
  | 'json'
  | 'other';

/** A column, with what its values' comparison depends on. A store adds what it needs besides. */
export interface Field {
  /** As a condition spells it. */
  readonly name: string;
  readonly path: readonly string[];
  /** `plain` is of a row that no store knows. */
  readonly kind: Kind | 'plain';
  readonly type: string;
  readonly dialect: Dialect;
  readonly precision: number | undefined;
  readonly collation: string | undefined;
}

/** A relation. A store adds what it needs besides. */
export interface Link {
  /** The other end's soft-deletion column. */
  readonly deletedAt: Field | undefined;
  /** Whether a loaded list lacks the links that lead to soft-deleted records. */
  readonly hidesLinks: boolean;
}
