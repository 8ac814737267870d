import { isModel } from '../../conditions/model.js';
import type { Table } from '../../conditions/store.js';
import type { About } from './about.js';
import type { Composer } from './composer.js';

/** What one check has learnt, for its restrictions and its rule to share. */
export class Learnt {
  private readonly known: { readonly record: object | undefined; readonly about: About }[] = [];

  constructor(
    readonly composer: Composer,
    private readonly args: readonly unknown[],
  ) {}

  /** One of the check's records in one table, or no record at all. */
  about(record: object | undefined, table: Table | undefined): About {
    const known = this.known.find((one) => one.record === record && one.about.table === table);
    if (known) return known.about;
    const [first, second] = this.args;
    const model = isModel(first) && (!record || record === second) ? [first] : [];
    const samples = record ? [record] : [];
    const about = { table, subject: [...model, ...samples], samples, checks: [] };
    this.known.push({ record, about });
    return about;
  }
}
