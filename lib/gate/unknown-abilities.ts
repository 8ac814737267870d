import { logger, quote, suggest } from '../context/messages.js';
import type { Rules } from './rules.js';

// Callers may choose ability names, so neither the memory nor the log may grow with them.
const MOST_WARNINGS = 100;

/** Tells about abilities that no rule has. */
export class UnknownAbilities {
  private readonly warned = new Set<string>();

  constructor(
    private readonly rules: Rules,
    private readonly dynamic: readonly (string | RegExp)[],
  ) {}

  /** Whether the app has said that only a hook answers this ability. */
  isDynamic(ability: string): boolean {
    // Unlike test(), search() ignores the position that a global pattern keeps.
    return this.dynamic.some((one) =>
      typeof one === 'string' ? one === ability : ability.search(one) >= 0,
    );
  }

  warn(ability: string, args: readonly unknown[]): void {
    if (this.warned.size >= MOST_WARNINGS || this.isDynamic(ability)) return;
    const policy = this.rules.policies.forArgs(args);
    const problem = `${quote(ability)} is ${policy ? `no ability of ${policy.type.name}` : 'no gate, and its subject has no policy'}`;
    if (this.warned.has(problem)) return;
    this.warned.add(problem);
    const suggestion = suggest(ability, [...(policy?.names ?? []), ...this.rules.names()]);
    const last =
      this.warned.size === MOST_WARNINGS
        ? ' Further unknown abilities are denied without a warning.'
        : '';
    logger.warn(`${problem}, so it is denied.${suggestion}${last}`);
  }
}
