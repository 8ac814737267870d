import type { DataSource } from './typeorm.types.js';

const watched = new WeakSet<DataSource>();

/** Has a data source tell what it does to records from now on. */
export function watch(source: DataSource): void {
  watched.add(source);
}
