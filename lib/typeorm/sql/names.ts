import type { Dialect } from '../../conditions/field.js';
import type { DataSource } from '../../conditions/typeorm.types.js';
import { dialectOf } from '../entities/columns.js';

/** One data source's identifiers, each escaped once. They come from entities, never from a client. */
export class Names {
  private static readonly known = new WeakMap<DataSource, Names>();
  readonly dialect: Dialect;
  private readonly escaped = new Map<string, string>();
  private readonly paths = new Map<string, string>();
  private readonly aliases: string[] = [];

  private constructor(private readonly source: DataSource) {
    this.dialect = dialectOf(source);
  }

  static of(source: DataSource): Names {
    let names = Names.known.get(source);
    if (!names) Names.known.set(source, (names = new Names(source)));
    return names;
  }

  name(identifier: string): string {
    let name = this.escaped.get(identifier);
    if (name === undefined)
      this.escaped.set(identifier, (name = this.source.driver.escape(identifier)));
    return name;
  }

  alias(at: number): string {
    return (this.aliases[at] ??= this.source.driver.escape(`_can${at}`));
  }

  table(tablePath: string): string {
    let path = this.paths.get(tablePath);
    if (path === undefined) {
      const parts = tablePath.split('.').map((part) => part && this.name(part));
      this.paths.set(tablePath, (path = parts.join('.')));
    }
    return path;
  }
}
