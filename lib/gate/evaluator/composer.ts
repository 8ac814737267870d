import type { Asker } from '../../calls/ambient.js';
import { Listed } from '../../conditions/listed.js';
import type { Model } from '../../conditions/model.js';
import { join, type Predicate } from '../../conditions/predicate.js';
import { Resolver } from '../../conditions/resolve.js';
import type { Hole, Notes, StoredTable, Table } from '../../conditions/store.js';
import { classOf } from '../../support/classes.js';
import { perform, settled, type Work } from '../../support/maybe-promise.js';
import { type Condition, isCondition } from '../answers/condition.js';
import { isDecision } from '../answers/decision.js';
import type { Ability } from '../answers/gate.js';
import { type About, aboutAllOf, NEEDS_RECORD } from './about.js';
import { badCondition, grants, type Host, type Mode } from './mode.js';
import { type Compose, runNested } from './nested-check.js';
import { assertNegatable, outcomeOf, partOf } from './parts.js';
import { constant, type Ruling } from './ruling.js';
import { recordsAt, tableOfClass } from './stand-in.js';
import { Way } from './way.js';

/** Takes answers apart, and runs the checks that they rest on: each once, for one user. */
export class Composer {
  private resolver: Resolver | undefined;
  private readonly tables = new Map<StoredTable, About>();
  private classes: Map<Model, StoredTable> | undefined;
  /** The checks of a page share what they learn of tables, so they take turns at learning it. */
  private turn: Promise<unknown> | undefined;
  /** From then on any check may rest on a rule that was not heard, and `noneOf` needs its own. */
  private hasCut = false;
  private failure: { readonly error: unknown } | undefined;

  constructor(
    private readonly host: Host,
    /** For what is no part of a predicate, such as the restriction of a further argument. */
    private readonly mode: Mode,
    private readonly asker: Asker,
  ) {}

  /** The rows of a table for which the check would say yes. Another `host` makes that check alone. */
  *rows(
    table: StoredTable,
    ability: Ability,
    args: readonly unknown[],
    host = this.host,
  ): Work<Listed> {
    // With table inheritance, each subclass may have a policy of its own.
    const family = table.family();
    const predicates: Predicate[] = [];
    for (const member of family) {
      const { predicate } = yield* this.check(
        [ability, ...args],
        host === this.host ? this.aboutRows(member, []) : aboutAllOf(member, []),
        Way.from(),
        host,
      );
      if (family.length === 1) return new Listed(predicate, member.key);
      predicates.push(this.resolve(predicate, member.key));
    }
    const whole = table.byClass(predicates);
    return new Listed(whole, table.key, whole);
  }

  /** What many answers share is resolved once. */
  resolve(predicate: Predicate, key: Table['key']): Predicate {
    return (this.resolver ??= new Resolver()).resolve(predicate, key);
  }

  /** `source` is the rule that gave the answer. */
  *compose(answer: unknown, source: string, about: About, above: Way): Work<Ruling> {
    if (!isCondition(answer)) {
      const result = partOf(answer, source);
      return constant(
        isDecision(result) ? `Decision.${result.allowed ? 'allow' : 'deny'}` : String(result),
        result,
      );
    }
    const { kind, conditions, denial } = answer;
    const way = above.down(kind);
    if (kind === 'where') return yield* this.where(answer, source, about, way);
    if (kind !== 'allowed') return yield* this.group(answer, source, about, way);
    const check = yield* this.check(conditions as unknown[], about, way);
    return denial
      ? { source: 'orElse', is: 'all', predicate: check.predicate, parts: [check], denial }
      : check;
  }

  private *group(
    { kind, conditions, denial }: Condition,
    source: string,
    about: About,
    way: Way,
  ): Work<Ruling> {
    const answers = conditions as readonly unknown[];
    // What is no answer at all is an error even where another part settles the matter.
    const plain = answers.map((answer) =>
      isCondition(answer) ? undefined : partOf(answer, source),
    );
    const isSettled = kind !== 'allOf' && plain.some((result) => grants(result ?? null));
    const parts: Ruling[] = [];
    for (const answer of answers) {
      if (isSettled && isCondition(answer)) continue;
      const part = yield* this.compose(answer, source, about, way);
      parts.push(part);
      const outcome = outcomeOf(part.predicate);
      if (outcome === (kind !== 'allOf')) break;
    }
    const predicates = parts.map(({ predicate }) => predicate);
    const fault = plain.includes(null) ? 'a part has no opinion' : undefined;
    if (kind !== 'noneOf') {
      const is = kind === 'allOf' ? 'all' : 'any';
      return { source: kind, is, predicate: join(is, predicates), parts, denial, fault };
    }
    const predicate = { is: 'none', where: join('any', predicates) } as const;
    const ruling = { source: kind, is: 'other', predicate, parts, denial, fault } as const;
    assertNegatable(ruling, source, way);
    return ruling;
  }

  private *where(
    { conditions, denial }: Condition,
    source: string,
    about: About,
    way: Way,
  ): Work<Ruling> {
    const { table } = about;
    if (!table)
      return {
        source: 'where',
        is: 'other',
        predicate: NEEDS_RECORD,
        parts: [],
        conditions,
        denial,
      };

    const notes: Notes = { holes: undefined, fault: undefined, foreign: undefined };
    let predicate;
    try {
      predicate = table.parse(conditions, notes);
    } catch (error) {
      throw badCondition(way.isNested ? way.chain() : source, error);
    }
    const related: Ruling[] = [];
    for (const hole of notes.holes ?? []) {
      const work = this.fill(hole, source, about, way);
      const isShared = !about.rows && hole.path.length > 0;
      related.push(...(isShared ? yield* this.inTurn(work) : yield* work));
    }
    const fault = notes.fault ?? (notes.foreign?.trim() || undefined);
    return {
      source: 'where',
      is: 'other',
      predicate,
      parts: [],
      conditions,
      denial,
      fault,
      foreign: notes.foreign,
      related: notes.holes && related,
    };
  }

  private *fill(
    { condition, predicate, path, link }: Hole,
    source: string,
    about: About,
    way: Way,
  ): Work<Ruling[]> {
    const table = about.table!;
    const samples = link ? [] : recordsAt(about.samples, path);
    const types = [...new Set(samples.map(classOf))].filter((type) => type !== undefined);
    const target = link && table.across!(link);
    const abouts =
      path.length === 0
        ? [about]
        : (target?.family() ?? types.map((type) => this.tableOf(type, table))).map((member) =>
            this.aboutRows(
              member,
              samples.filter((one) => classOf(one) === member.model),
            ),
          );

    const rulings: Ruling[] = [];
    for (const one of abouts)
      rulings.push(
        yield* this.compose(
          condition,
          source,
          one,
          one === about && path.length === 0 ? way : way.across(),
        ),
      );
    const predicates = rulings.map((ruling) => ruling.predicate);
    const ofClass = (type: unknown): Predicate => ({
      is: 'present',
      among: { type, known: types },
    });
    if (target) predicate.where = target.byClass(predicates);
    else if (path.length === 0) predicate.where = predicates[0]!;
    // A record of a class that has not been seen here is in doubt.
    else
      predicate.where = join('any', [
        ofClass(undefined),
        ...predicates.map((one, at) => join('all', [ofClass(types[at]), one])),
      ]);
    predicate.isOpen = false;
    return rulings;
  }

  private *check(
    asked: readonly unknown[],
    about: About,
    way: Way,
    host = this.host,
  ): Work<Ruling> {
    const known = about.checks.find(
      (one) =>
        (one.isUnderNone || !way.isUnderNone || !this.hasCut) &&
        one.asked.length === asked.length &&
        one.asked.every((arg, at) => Object.is(arg, asked[at])),
    );
    if (!known) {
      const compose: Compose = (answer, source, inner) =>
        perform(this.compose(answer, source, about, inner));
      const ruling = yield* runNested(host, this.mode, this.asker, about, asked, way, compose);
      this.hasCut ||= about.checks.some((one) => one.isCut);
      return ruling;
    }
    const { predicate } = known.ruling;
    if (predicate.isOpen) way.assertHasMoved(predicate);
    predicate.isShared = true;
    return known.ruling;
  }

  private *inTurn<T>(work: Work<T>): Work<T> {
    while (this.turn) yield this.turn;
    // What a failure has left half done must not pass for an answer.
    if (this.failure) throw this.failure.error;
    try {
      const result = perform(work);
      if (result instanceof Promise) {
        const end = (): void => void (this.turn = undefined);
        this.turn = result.then(end, (error: unknown) => ((this.failure = { error }), end()));
      }
      return yield* settled(result);
    } catch (error) {
      this.failure = { error };
      throw error;
    }
  }

  private aboutRows(table: StoredTable, samples: readonly object[]): About {
    let about = this.tables.get(table);
    if (!about) this.tables.set(table, (about = aboutAllOf(table, samples)));
    return about;
  }

  private tableOf(type: Model, plain: Table): StoredTable {
    this.classes ??= new Map();
    if (!this.classes.has(type)) this.classes.set(type, tableOfClass(type, plain));
    return this.classes.get(type)!;
  }
}
