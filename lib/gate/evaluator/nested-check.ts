import type { Asker } from '../../calls/ambient.js';
import { isModel } from '../../conditions/model.js';
import { isNothing, join, NOTHING, type RulePredicate } from '../../conditions/predicate.js';
import { Undecidable } from '../../conditions/undecidable.js';
import { andThen, type MaybePromise, settled, type Work } from '../../support/maybe-promise.js';
import { quote } from '../../support/messages.js';
import type { Decision } from '../answers/decision.js';
import type { Ability } from '../answers/gate.js';
import type { Result } from '../rules/rule.js';
import type { About, NestedCheck } from './about.js';
import { grants, type Host, type Mode } from './mode.js';
import { constant, HIDDEN, type Ruling } from './ruling.js';
import { cannotFilter, standInFor } from './stand-in.js';
import type { Way } from './way.js';

/** Takes apart an answer that a step of the nested check has given. */
export type Compose = (answer: unknown, source: string, way: Way) => MaybePromise<Ruling>;

/**
 * Runs an ordinary check, taking each condition as met and keeping it. If that ends in a yes, it
 * would for every record that meets those conditions, and for no other.
 */
export function* runNested(
  host: Host,
  outer: Mode,
  { user, origin }: Asker,
  about: About,
  asked: readonly unknown[],
  above: Way,
  compose: Compose,
): Work<Ruling> {
  const [ability, ...args] = asked as [Ability, ...unknown[]];
  const { rows, table } = about;
  let running = '';
  let misuse: Error | undefined;
  const refuse = (property: string | undefined): Error => {
    const chain = way.isNested ? `${way.chain()}: ` : '';
    return (misuse ??= new Undecidable(chain + cannotFilter(running, rows!, property)));
  };
  const subject = rows ? [standInFor(rows, refuse)] : about.subject;
  const record = subject.find((one) => !isModel(one));
  const all = [...subject, ...args];

  const own = host.rules.find(ability, all)?.steps.at(-1);
  const label = quote(host.rules.nameOf(ability));
  const name = own?.source ?? label;
  const predicate: RulePredicate = {
    is: 'rule',
    name,
    key: table?.key ?? [],
    where: NOTHING,
    isOpen: true,
  };
  const way = above.into(predicate);
  const parts: Ruling[] = [];
  const steps: NonNullable<Ruling['steps']>[number][] = [];
  const ruling = {
    source: `allowed(${label})`,
    is: 'all' as const,
    predicate,
    parts,
    steps,
    fault: undefined as string | undefined,
  };
  const check: NestedCheck = { asked, ruling, isUnderNone: way.isUnderNone, isCut: false };
  about.checks.push(check);

  let kept: Ruling | undefined;
  let denial: Result = null;
  let hasAnswer = false;
  const keep = (part: Ruling): true => {
    parts.push((kept = part));
    return true;
  };
  const keepRestriction = (inner: Ruling, fallback: Decision | undefined): Result => {
    const where = inner.predicate;
    keep({
      ...inner,
      fallback,
      predicate: { is: 'rule', name, key: predicate.key, where, isRestriction: true },
    });
    // Under noneOf the restriction is left out, so the rule has to be heard all the same.
    check.isCut = isNothing(where) && !way.isUnderNone;
    return !check.isCut;
  };
  const mode: Mode = {
    waits: outer.waits,
    emits: false,
    tracer: {
      start: ({ source }) => (running = source),
      finish({ source, role }, result, isThrown) {
        steps.push({ source, result, ruling: kept });
        if (isThrown || (!hasAnswer && role !== 'restriction' && result !== null)) {
          [hasAnswer, denial] = [true, result];
          const mayDeny = kept !== undefined || !grants(result);
          if (isThrown) ruling.fault = `${source} denies by an exception`;
          else if (role !== 'rule' && mayDeny) ruling.fault = `${source} is a hook that denies`;
        }
        kept = undefined;
      },
    },
    settle: (condition, { source }) => andThen(compose(condition, source, way), keep),
    restrict(answer, step, asking) {
      if (record && step.subject?.record === record)
        return andThen(compose(answer, step.source, way), (inner) =>
          keepRestriction(inner, HIDDEN),
        );
      // It is about the class, or a further argument, and so the same for every record.
      return andThen(
        outer.restrict(answer, step, {
          ...asking,
          mode: outer,
          showsDenial: false,
          learnt: undefined,
        }),
        (result) => keepRestriction(constant(step.source, result), undefined),
      );
    },
  };

  let decision;
  try {
    decision = yield* settled(host.decide(user, ability, all, mode, origin));
  } catch (error) {
    throw misuse ?? error;
  }
  // A rule may have caught the error, and answered by guesswork.
  if (misuse) throw misuse;
  if (check.isCut) ruling.fault = `a restriction denies ${name}`;
  else if (!hasAnswer)
    ruling.fault = `${name} gives no answer: it has no opinion, is skipped for a guest, or does not exist`;
  if (decision.denied) parts.push(constant(name, denial ?? false));
  predicate.where = join(
    'all',
    parts.map((part) => part.predicate),
  );
  predicate.isOpen = false;
  return ruling;
}
