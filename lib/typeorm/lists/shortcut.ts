import { Lender } from '../../support/lender.js';
import { isObject } from '../../support/maybe-promise.js';

type BuildWhere = (this: unknown, where: unknown, ...rest: unknown[]) => unknown;

/** Lets find conditions give a find simpler ones that mean the same. No copy of them has it. */
export class Shortcut extends Lender {
  readonly #simpler: () => object;

  constructor(conditions: object, simpler: () => object) {
    super(conditions);
    this.#simpler = simpler;
  }

  static taken(where: unknown): unknown {
    return isObject(where) && #simpler in where ? where.#simpler() : where;
  }
}

/** Has every find take shortcuts. Without this, it would give the same rows more slowly. */
export function takeShortcuts(selectQueryBuilder: object): void {
  const prototype = selectQueryBuilder as { buildWhere?: BuildWhere };
  const original = prototype.buildWhere;
  if (!original) return;
  prototype.buildWhere = function (where, ...rest): unknown {
    return original.call(this, Shortcut.taken(where), ...rest);
  };
}
