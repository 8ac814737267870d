import type { Asker } from '../../calls/ambient.js';
import { nameOf } from '../../conditions/model.js';
import { EVERYTHING, NOTHING, type Predicate } from '../../conditions/predicate.js';
import type { StoredTable } from '../../conditions/store.js';
import type { Ability } from '../answers/gate.js';
import type { Evaluator } from './evaluator.js';
import { badCondition, type Mode } from './mode.js';

/** The rows of an entity for which the check would say yes. */
export async function allowedRows(
  evaluator: Evaluator,
  asker: Asker,
  ability: Ability,
  table: StoredTable,
  args: readonly unknown[],
): Promise<Predicate> {
  const parts: Predicate[] = [];
  // With table inheritance, each subclass may have a policy of its own.
  for (const member of table.family())
    parts.push(await allowedOfClass(evaluator, asker, ability, member, args));
  return table.byClass(parts);
}

/**
 * Runs the ordinary check on a stand-in that no rule may read, taking its condition as met. If
 * that ends in a yes, it would for every record that meets the condition, and for no other.
 */
async function allowedOfClass(
  evaluator: Evaluator,
  { user, origin }: Asker,
  ability: Ability,
  table: StoredTable,
  args: readonly unknown[],
): Promise<Predicate> {
  let rows = EVERYTHING;
  let running = '';
  let misuse: Error | undefined;
  const standIn = unreadable(
    table,
    (property) => (misuse ??= cannotFilter(running, table, property)),
  );
  const mode: Mode = {
    waits: true,
    emits: false,
    tracer: { start: (source) => (running = source), finish() {} },
    settle({ conditions }, source) {
      try {
        rows = table.parse(conditions);
      } catch (error) {
        throw badCondition(source, error);
      }
      return true;
    },
  };
  table.adopt(standIn);
  let decision;
  try {
    decision = await evaluator.decide(user, ability, [standIn, ...args], mode, origin);
  } catch (error) {
    throw misuse ?? error;
  }
  // A rule may have caught the error, and answered by guesswork.
  if (misuse) throw misuse;
  return decision.allowed ? rows : NOTHING;
}

function unreadable(
  { model }: StoredTable,
  refuse: (property: string | undefined) => Error,
): object {
  const blank =
    typeof model === 'function' ? (Object.create(model.prototype as object) as object) : {};
  const read = (_target: object, property?: string | symbol): never => {
    throw refuse(typeof property === 'string' ? property : undefined);
  };
  // These tell what kind of thing it is, which is the same for every row.
  const isAboutKind = (property: string | symbol): boolean =>
    ['constructor', 'then', '@instanceof'].includes(property as string);
  return new Proxy(blank, {
    get: (target, property) =>
      isAboutKind(property) ? (Reflect.get(target, property) as unknown) : read(target, property),
    has: read,
    ownKeys: read,
    getOwnPropertyDescriptor: read,
  });
}

function cannotFilter(source: string, { model }: StoredTable, property: string | undefined): Error {
  const name = nameOf(model);
  return new Error(
    `${source} reads ${property ? `'${property}' of ` : ''}the record, so it cannot filter a list of ${name}. ` +
      `Answer with a condition instead: return where<${name}>({ ${property ?? 'authorId'}: … }).`,
  );
}
