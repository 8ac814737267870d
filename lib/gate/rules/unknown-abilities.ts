import { type Model, nameOf } from '../../conditions/model.js';
import type { Doubts } from '../../support/doubts.js';
import { isObject } from '../../support/maybe-promise.js';
import { quote, suggest } from '../../support/messages.js';
import { type Policies, stemOf } from './policies.js';
import type { Rules } from './rules.js';

const PLAIN_ROW =
  ' Name the class before a plain row, or on a route write ParamBinding.with({ entity: TheModel }).';

/** Tells about abilities that no rule has. */
export class UnknownAbilities {
  private readonly doubts: Doubts;

  constructor(
    private readonly rules: Rules,
    private readonly dynamic: readonly (string | RegExp)[],
    doubts: Doubts,
  ) {
    this.doubts = doubts.apart('Further unknown abilities are denied without a warning.');
  }

  /** Whether the app has said that only a hook answers this ability. */
  isDynamic(ability: string): boolean {
    // Unlike test(), search() ignores the position that a global pattern keeps.
    return this.dynamic.some((one) =>
      typeof one === 'string' ? one === ability : ability.search(one) >= 0,
    );
  }

  report(ability: string, args: readonly unknown[]): void {
    if (this.isDynamic(ability)) return;
    const { policies } = this.rules;
    const policy = policies.forArgs(args);
    const model = policy ? undefined : policies.modelOf(args[0]);
    const cause = policy
      ? `no ability of ${policy.type.name}`
      : `no gate, and ${model ? nameOf(model) : 'its subject'} has no policy`;
    const problem = `${quote(ability)} is ${cause}`;
    if (!this.doubts.isNew(problem)) return;
    const fix =
      (!policy && policies.unregistered.hintFor(model)) ||
      suggest(ability, [...(policy?.names ?? []), ...this.rules.names()]) ||
      (model && ` ${missingPolicy(model, policies)}`) ||
      (!policy && isObject(args[0]) ? PLAIN_ROW : '');
    this.doubts.report(`${problem}, so it is denied.${fix}`, problem);
  }
}

/** The fix for a model without a policy. Its domain class, or its entity, may have one. */
export function missingPolicy(model: Model, policies: Policies): string {
  const name = nameOf(model);
  const twin = policies
    .all()
    .find(({ models }) => models.some((one) => stemOf(nameOf(one)) === stemOf(name)));
  if (twin) {
    const names = [...twin.models.map(nameOf), name].join(', ');
    return `If ${twin.type.name} is meant for it too, write @Policy([${names}]).`;
  }
  return (
    `Add a @Policy(${name}) class to the policies of AuthorizationModule. ` +
    `If another class of the same records has one, name both there: @Policy([TheOther, ${name}]).`
  );
}
