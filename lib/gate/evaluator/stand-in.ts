import { type Model, nameOf } from '../../conditions/model.js';
import type { StoredTable, Table } from '../../conditions/store.js';
import { isObject } from '../../support/maybe-promise.js';

/** A record of a table that no rule may read, so that what a rule answers holds for every row. */
export function standInFor(
  table: StoredTable,
  refuse: (property: string | undefined) => Error,
): object {
  const { model } = table;
  const blank =
    typeof model === 'function' ? (Object.create(model.prototype as object) as object) : {};
  const read = (_target: object, property?: string | symbol): never => {
    throw refuse(typeof property === 'string' ? property : undefined);
  };
  // These tell what kind of thing it is, which is the same for every row.
  const isAboutKind = (property: string | symbol): boolean =>
    ['constructor', 'then', '@instanceof'].includes(property as string);
  const standIn = new Proxy(blank, {
    get: (target, property) =>
      isAboutKind(property) ? (Reflect.get(target, property) as unknown) : read(target, property),
    has: read,
    ownKeys: read,
    getOwnPropertyDescriptor: read,
  });
  table.adopt(standIn);
  return standIn;
}

export function cannotFilter(
  source: string,
  { model }: StoredTable,
  property: string | undefined,
): string {
  const name = nameOf(model);
  return (
    `${source} reads ${property ? `'${property}' of ` : ''}the record, so it cannot filter a list of ${name}. ` +
    `Answer with a condition instead: return where<${name}>({ ${property ?? 'authorId'}: … }).`
  );
}

/** The plain rows of one class, as if they had a table. */
export function tableOfClass(model: Model, plain: Table): StoredTable {
  const table: StoredTable = {
    ...plain,
    model,
    family: () => [table],
    byClass: ([only]) => only!,
    adopt() {},
  };
  return table;
}

/** The records that plain rows hold at the end of a path. */
export function recordsAt(rows: readonly object[], path: readonly string[]): object[] {
  return path.reduce<object[]>(
    (holders, name) =>
      holders.flatMap((holder) => Reflect.get(holder, name) as unknown).filter(isObject),
    [...rows],
  );
}
