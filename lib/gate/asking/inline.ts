import type { Ambient, Asker } from '../../calls/ambient.js';
import type { MaybePromise } from '../../support/maybe-promise.js';
import { Decision, denialOf } from '../answers/decision.js';
import type { RuleOptions } from '../answers/gate.js';
import { resultOf } from '../evaluator/mode.js';
import type { Callable } from '../rules/rule.js';

type InlineAnswer = boolean | Decision | null | undefined | 0 | '';

/** A value for `allowIf` and `denyIf`, or a function of the user that gives one. */
export type InlineRule<User = never> =
  | InlineAnswer
  | PromiseLike<InlineAnswer>
  | ((user: User) => InlineAnswer | PromiseLike<InlineAnswer>);

/** The message and code of the decision of `allowIf` or `denyIf`. */
export interface InlineOptions extends RuleOptions {
  message?: string | null;
  code?: string | number | null;
}

/** Authorizes on the spot, without hooks or the default denial, as Laravel does. */
export async function authorizeInline(
  method: 'allowIf' | 'denyIf',
  rule: InlineRule,
  { message, code, allowGuest }: InlineOptions,
  ambient: Ambient,
  getAsker: () => MaybePromise<Asker>,
): Promise<Decision> {
  let answer: unknown = rule;
  if (typeof rule === 'function') {
    const asker = await getAsker();
    const { user } = asker;
    try {
      answer =
        user !== null || allowGuest === true
          ? await ambient.within(asker, () => (rule as Callable)(user))
          : Decision.deny(message, code);
    } catch (error) {
      answer = denialOf(error);
      if (!answer) throw error;
    }
  }
  const result = resultOf(await answer, `The condition of gate.${method}()`) ?? false;
  if (typeof result !== 'boolean') return result.authorize();
  const allowed = result === (method === 'allowIf');
  return (allowed ? Decision.allow(message, code) : Decision.deny(message, code)).authorize();
}
