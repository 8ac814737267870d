import { isObject } from '../context/maybe-promise.js';
import type { UserGate } from '../gate/user-gate.js';

const NAMES = ['can', 'cannot', 'canAny'] as const;
const HELPERS = '_authorization';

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

function helperFor(name: (typeof NAMES)[number], gate: UserGate): Helper {
  return function (this: unknown, ...all) {
    const last = all.at(-1);
    const options =
      isObject(last) && typeof last.lookupProperty === 'function'
        ? (last as HandlebarsOptions)
        : undefined;
    const [abilities, ...args] = options ? all.slice(0, -1) : all;
    // Handlebars has no array literals.
    const list = options && typeof abilities === 'string' ? abilities.split(/\s*,\s*/) : abilities;
    const allowed = gate[name]<string, unknown[]>(list as string[], ...args);
    if (!options?.fn) return allowed;
    return allowed ? options.fn(this) : options.inverse!(this);
  };
}

/** Handlebars does not look for locals inside `{{#each}}`, but it does find registered helpers. */
export async function registerHandlebarsHelpers(): Promise<void> {
  const engines = await Promise.allSettled([import('handlebars'), import('hbs' as string)]);
  for (const engine of engines) {
    if (engine.status === 'rejected') continue;
    const loaded = engine.value as { default?: unknown };
    const main = (loaded.default ?? loaded) as Handlebars & { handlebars?: Handlebars };
    const handlebars = main.handlebars ?? main;
    for (const name of NAMES.filter((one) => !(one in handlebars.helpers))) {
      handlebars.registerHelper(name, function (...args) {
        const helpers = (args.at(-1) as HandlebarsOptions).data?.root?.[HELPERS];
        if (helpers) return helpers[name]!.apply(this, args);
        throw new Error(
          `The helper '${name}' does not know the user. Render the template with @Render().`,
        );
      });
    }
  }
}
