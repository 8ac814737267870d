import type { UserGate } from '../gate/asking/user-gate.js';

const NAMES = ['can', 'cannot', 'canAny'] as const;
const HELPERS = '_authorization';

type Name = (typeof NAMES)[number];
type Helper = (this: unknown, ...args: unknown[]) => unknown;

/** The last argument that Handlebars gives a helper. `fn` and `inverse` are a block's two sides. */
interface HandlebarsOptions {
  data?: { root?: { [HELPERS]?: Record<string, Helper> } };
  fn?(context: unknown): string;
  inverse?(context: unknown): string;
}

interface Handlebars {
  helpers: Record<string, unknown>;
  registerHelper(name: string, helper: Helper): void;
}

/** Gives a response's templates `can`, `cannot` and `canAny`, as locals of that response alone. */
export function addViewHelpers(response: { locals?: object | null }, gate: UserGate): void {
  const helpers = Object.fromEntries(NAMES.map((name) => [name, helperFor(name, gate)]));
  Object.assign((response.locals ??= {}), helpers, { [HELPERS]: helpers });
}

function helperFor(name: Name, gate: UserGate): Helper {
  const ask = (abilities: unknown, args: unknown[]): boolean =>
    gate[name]<string, unknown[]>(abilities as string[], ...args);

  return function helper(this: unknown, ...all) {
    const options = all.at(-1) as HandlebarsOptions | null | undefined;
    // Only Handlebars' own last argument leads back here, so no record or input passes for it.
    if (!options || helperIn(options, name) !== helper) return ask(all[0], all.slice(1));

    const [abilities, ...args] = all.slice(0, -1);
    // Handlebars has no array literals.
    const list =
      typeof abilities === 'string' ? abilities.split(',').map((one) => one.trim()) : abilities;
    const allowed = ask(list, args);
    if (!options.fn) return allowed;
    return allowed ? options.fn(this) : options.inverse!(this);
  };
}

function helperIn(options: HandlebarsOptions, name: Name): Helper | undefined {
  return options.data?.root?.[HELPERS]?.[name];
}

/** Handlebars does not look for locals inside `{{#each}}`, but it does find registered helpers. */
export async function registerHandlebarsHelpers(): Promise<void> {
  const engines = await Promise.allSettled([import('handlebars'), import('hbs' as string)]);
  // Both are optional, and hbs has a copy of Handlebars to itself.
  for (const engine of engines.filter((one) => one.status === 'fulfilled')) {
    const main = (engine.value as { default: Handlebars & { handlebars?: Handlebars } }).default;
    const handlebars = main.handlebars ?? main;
    for (const name of NAMES.filter((one) => !(one in handlebars.helpers))) {
      handlebars.registerHelper(name, function (...args) {
        const helper = helperIn(args.at(-1) as HandlebarsOptions, name);
        if (helper) return helper.apply(this, args);
        throw new Error(
          `The helper '${name}' does not know the user. Render the template with @Render().`,
        );
      });
    }
  }
}
