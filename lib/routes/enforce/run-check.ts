import { type HttpException, NotFoundException, UnauthorizedException } from '@nestjs/common';
import type { Records } from '../../binding/records.js';
import type { Asker } from '../../calls/ambient.js';
import type { Call } from '../../calls/call.js';
import type { Model } from '../../conditions/model.js';
import {
  AuthorizationException,
  bodyOf,
  Decision,
  isBareNotFound,
} from '../../gate/answers/decision.js';
import type { Evaluator } from '../../gate/evaluator/evaluator.js';
import { classOf } from '../../support/classes.js';
import { andThen, inOrder, type MaybePromise } from '../../support/maybe-promise.js';
import type { PlannedCheck } from '../plan/plan-check.js';

/** Who is asking, and in which call. */
export interface Caller extends Asker {
  readonly call: Call;
}

/** Loads a check's arguments and decides. Throws what the client is to receive if it is denied. */
export function runCheck(
  check: PlannedCheck,
  { user, origin, call }: Caller,
  records: Records,
  evaluator: Evaluator,
  isFutile?: () => boolean,
): MaybePromise<void> {
  if (user === null) refuseUnwelcomeGuest(check, evaluator);
  const denials: Decision[] = [];
  const decideNext = (args: readonly unknown[]): MaybePromise<void> => {
    const ability = check.abilities[denials.length];
    if (ability === undefined) throw refusal(denials, user);
    return andThen(
      evaluator.decide(user, ability, args, evaluator.waitingIn(call), origin),
      (decision) => {
        if (decision.allowed) return undefined;
        denials.push(decision);
        return decideNext(args);
      },
    );
  };
  return andThen(argumentsOf(check, records), (args) =>
    isFutile?.() ? undefined : decideNext(args),
  );
}

/** What a check is asked with. Each record is looked up once in a call. */
export function argumentsOf(check: PlannedCheck, records: Records): MaybePromise<unknown[]> {
  const args: unknown[] = [];
  const loaded = inOrder(check.args, (arg) =>
    andThen(arg.read(records), (value) => args.push(value)),
  );
  return andThen(loaded, () => {
    if (check.rowsOf && !isOfSubclass(args[0], check.rowsOf)) args.unshift(check.rowsOf);
    return args;
  });
}

/** A subclass with a policy of its own must be left to pick it. */
function isOfSubclass(record: unknown, model: Model): boolean {
  return (
    typeof model === 'function' && record instanceof model && classOf(record as object) !== model
  );
}

/** Before any lookup, so that a guest cannot learn which records exist. */
function refuseUnwelcomeGuest(
  { abilities, models }: PlannedCheck,
  { rules, feed, defaultDenial }: Evaluator,
): void {
  const isWelcome = abilities.some((ability) =>
    rules
      .candidates(ability, models)
      .some((rule) => rules.chain(rule).steps.some(({ allowGuest }) => allowGuest)),
  );
  const isShut = models?.length && models.every((model) => rules.restrictions.refusesGuests(model));
  if (isWelcome && !isShut) return;
  const decision = defaultDenial.status === null ? defaultDenial : Decision.deny();
  for (const ability of feed.observed ? abilities : []) {
    feed.emit({ user: null, ability: rules.nameOf(ability), args: [], decision, source: null });
  }
  throw refusal([decision], null);
}

function refusal(denials: readonly Decision[], user: unknown): HttpException {
  // If one rule hides the record, another's 403 must not show it.
  const decision =
    denials.find(({ status }) => status === 404) ??
    denials.find(({ status, message }) => status !== null || message !== null) ??
    denials[0]!;
  // The same class as for a missing record, so that no exception filter tells them apart.
  if (isBareNotFound(decision)) return new NotFoundException();
  if (user === null && decision.status === null)
    return new UnauthorizedException(bodyOf(decision, 401));
  return new AuthorizationException(decision);
}
