import type { Doubts } from '../../support/doubts.js';
import { quote, suggest } from '../../support/messages.js';
import type { Rules } from './rules.js';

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
    const problem = `${quote(ability)} is ${policy ? `no ability of ${policy.type.name}` : 'no gate, and its subject has no policy'}`;
    if (!this.doubts.isNew(problem)) return;
    const fix =
      (!policy && policies.unregistered.hintFor(args[0])) ||
      suggest(ability, [...(policy?.names ?? []), ...this.rules.names()]);
    this.doubts.report(`${problem}, so it is denied.${fix}`, problem);
  }
}
