import type { UserMethods } from '../answers/ability.types.js';
import type { Ability } from '../answers/gate.js';
import { type RunningApp, runningApps } from './running-apps.js';

/** Merge into a class with `@Authorizable()`: `interface Admin extends Authorizable {}`. */
export interface Authorizable extends UserMethods {}

/** Gives a class's instances `can`, `cannot` and `canAny`. The subject's policy answers. */
export function Authorizable(): ClassDecorator {
  return (type): void => {
    for (const [name, value] of Object.entries(METHODS)) {
      if (Object.hasOwn(type.prototype as object, name)) continue;
      Object.defineProperty(type.prototype, name, { value, writable: true, configurable: true });
    }
  };
}

type Abilities = Ability | readonly Ability[];

const METHODS = {
  can(this: object, abilities: Abilities, ...args: unknown[]): boolean {
    return check(this, abilities, args, false);
  },
  cannot(this: object, abilities: Abilities, ...args: unknown[]): boolean {
    return !check(this, abilities, args, false);
  },
  canAny(this: object, abilities: Abilities, ...args: unknown[]): boolean {
    return check(this, abilities, args, true);
  },
};

function check(user: object, abilities: Abilities, args: unknown[], any: boolean): boolean {
  const answers = appsFor(abilities, args).map((app) => app.testNow(user, abilities, args, any));
  if (answers.length === 0) {
    throw new Error(
      'user.can() needs a running app. Import AuthorizationModule.forRoot(), and start the app first.',
    );
  }
  if (answers.some((answer) => answer !== answers[0])) {
    throw new Error(
      'user.can() cannot tell which of the running apps should answer, and they disagree. ' +
        'Close the others, or use gate.forUser(user).can().',
    );
  }
  return answers[0] === true;
}

/** The app that is serving the current request, else those that have a rule for this check. */
function appsFor(abilities: Abilities, args: unknown[]): RunningApp[] {
  const apps = [...runningApps];
  if (apps.length < 2) return apps;
  const serving = apps.filter((app) => app.isServing());
  if (serving.length > 0) return serving;
  const able = apps.filter((app) =>
    [abilities].flat().some((ability) => app.hasRule(ability, args)),
  );
  return able.length > 0 ? able : apps;
}
