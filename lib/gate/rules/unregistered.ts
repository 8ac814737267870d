import { canonical, type Model, nameOf } from '../../conditions/model.js';
import type { Class } from '../../support/classes.js';
import type { Doubts } from '../../support/doubts.js';
import { everyPolicy, isFor } from './policy.decorator.js';

const FIX = "Add it to the policies of AuthorizationModule, or to a module's providers.";

/** Tells of `@Policy` classes that were written for this app's models, but that it does not have. */
export class Unregistered {
  constructor(private readonly doubts: Doubts) {}

  /** A policy for a model that has none in this app. */
  of(model: Model): Class | undefined {
    return [...everyPolicy].find((type) => isFor(type, canonical(model)));
  }

  /** `substitute`, such as an ancestor's policy, answers for a model that has none in this app. */
  report(model: Model, substitute: string): void {
    const policy = this.of(model);
    if (!policy) return;
    this.doubts.report(
      `${policy.name} is not registered, so ${substitute} answers for ${nameOf(model)} in its place. ${FIX}`,
    );
  }

  /** For a message about a model that has no policy. */
  hintFor(model: Model | undefined): string {
    const policy = model && this.of(model);
    return policy ? ` ${policy.name} is not registered. ${FIX}` : '';
  }
}
