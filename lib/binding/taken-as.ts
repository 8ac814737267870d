import type { Lookups } from '../conditions/lookup.js';
import { canonical, isSubmodel, type Model, nameOf } from '../conditions/model.js';
import { classOf } from '../support/classes.js';
import type { Doubts } from '../support/doubts.js';
import { isObject } from '../support/maybe-promise.js';
import { quote } from '../support/messages.js';
import type { Binding, Wish } from './binding.js';

/** What tells whether a record is what a handler takes it as. */
export interface Models {
  readonly lookups: Lookups;
  readonly policies: {
    forModel(model: Model): object | null;
    /** Whether each of two models has a policy, and not the same. */
    differ(a: Model, b: Model): boolean;
  };
  readonly restrictions: {
    /** Whether `a` has a restriction that `b` lacks. */
    exceed(a: Model, b: Model): boolean;
  };
  readonly doubts: Doubts;
}

/**
 * Holds a binding to the class that the handler declares, or to its option `entity`. A row that
 * the app's function finds gets that model if it has none.
 */
export function takenAs(
  binding: Binding,
  { type, isTaken, isPiped, options: { entity } }: Wish,
  { lookups, policies, restrictions, doubts }: Models,
): Binding {
  const { param, source } = binding;
  const given = entity ?? (isPiped ? undefined : type);
  if (!given) return binding;
  const model = canonical(given);
  // An explicit binding serves every route with that name, even one that takes something else.
  const assertIs = (found: Model | undefined): void => {
    if (!found || isSubmodel(found, model) || !policies.differ(found, model)) return;
    throw new Error(
      `${quote(param)} is taken as ${nameOf(model)}, but its binding finds ${nameOf(found)}, whose policy would answer. ` +
        'Rename the parameter, or correct its binding.',
    );
  };
  if (!entity && binding.model && !isSubmodel(model, binding.model)) assertIs(binding.model);
  const isByFunction = typeof source === 'function';
  if (!isByFunction && !binding.missing) return binding;

  const verify = (record: unknown): void => {
    if (!isObject(record) || Array.isArray(record)) return;
    const own = classOf(record) ?? Object;
    // A type is a mere claim about an instance of another class. The option is an order.
    const isRow = own === Object || (entity && !lookups.isEntity(own) && !policies.forModel(own));
    if (isRow) {
      if (!isByFunction) return;
      // A cache may give one row to several routes. A model with a policy is never displaced.
      const earlier = lookups.adopted(record);
      const stays = earlier && (policies.forModel(earlier) || isSubmodel(earlier, model));
      if (stays) assertIs(earlier);
      // It has one model at a time, and an earlier request may still be under way.
      if (
        earlier &&
        (restrictions.exceed(model, earlier) || (!stays && restrictions.exceed(earlier, model)))
      ) {
        throw new Error(
          `${quote(param)} is taken as ${nameOf(model)}, but the same object has been bound as ${nameOf(earlier)}, which has other restrictions. ` +
            'Have the function return a copy.',
        );
      }
      if (!stays) assertIs(lookups.adopt(record, model));
    } else if (!entity) {
      assertIs(own);
      if (isTaken && isByFunction && lookups.isEntity(own) && !areRelated(own, model))
        doubts.report(notConverted(param, model, own));
    }
  };
  return { ...binding, verify };
}

export function areRelated(a: Model, b: Model): boolean {
  return isSubmodel(a, b) || isSubmodel(b, a);
}

/** A serializer goes by a record's real class, and not by the type that a handler declares. */
export function notConverted(param: string, type: Model, found: Model): string {
  return (
    `${quote(param)} is typed as ${nameOf(type)}, but its binding finds ${nameOf(found)}, and no pipe converts it. ` +
    `What ${nameOf(type)} excludes from a response would be sent. Add a pipe that maps it after ParamBinding, or type it as ${nameOf(found)}.`
  );
}
