import type { QueryRunner, TableColumnOptions, TableForeignKeyOptions } from 'typeorm';

interface Columns {
  id: TableColumnOptions;
  typed: (name: string, type: NumberConstructor | BooleanConstructor) => TableColumnOptions;
  text: (name: string, length?: number) => TableColumnOptions;
  date: (name: string) => TableColumnOptions;
}

/** Columns in the types of the database at hand. */
export function columnsFor({ connection: { driver } }: QueryRunner): Columns {
  const { createDate, createDateDefault, createDatePrecision } = driver.mappedDataTypes;
  // A MariaDB server may default to Latin-1.
  const charset = driver.options.type === 'mariadb' ? 'utf8mb4' : undefined;
  const typed: Columns['typed'] = (name, type) => ({
    name,
    type: driver.normalizeType({ type }),
  });
  return {
    typed,
    id: {
      ...typed('id', Number),
      isPrimary: true,
      isGenerated: true,
      generationStrategy: 'increment',
    },
    text: (name, length) =>
      length
        ? { name, type: 'varchar', length: String(length), charset }
        : { name, type: 'text', charset },
    date: (name) => ({
      name,
      type: createDate as string,
      precision: createDatePrecision,
      default: createDateDefault,
    }),
  };
}

/** A foreign key to the `id` of a table. */
export function reference(
  name: string,
  column: string,
  table: string,
  onDelete: string = 'NO ACTION',
): TableForeignKeyOptions {
  return {
    name,
    columnNames: [column],
    referencedTableName: table,
    referencedColumnNames: ['id'],
    onDelete,
    onUpdate: 'NO ACTION',
  };
}
