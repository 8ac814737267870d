import { fieldsText } from '../gate/rules/fields.decorator.js';
import { messageOf } from '../support/messages.js';
import { columns } from '../support/table.js';
import { builtModule } from './built-module.js';
import { type Command, type Io, paint, PROJECT_OPTION } from './command.js';
import { loadEnvFiles } from './env-file.js';
import { wayTo } from './files.js';
import type { ListedBinding, ListedRoute } from './listed-route.js';

const HEADINGS = ['METHOD', 'PATH', 'HANDLER', 'GUARDS', 'CHECKS', 'BINDINGS'];
const CHECK_STYLES = { checked: 'green', skipped: 'yellow', unprotected: 'red' } as const;
const UNKNOWN =
  'Not known without running the app: whatever is marked ?, what main.ts adds (a global prefix, ' +
  'versioning, useGlobalGuards), and bindings set in forRoot() or through RouteBindings.';

export const routeList: Command = {
  help: "List the built app's routes, with their guards, checks and bindings",
  argument: '[path/to/app.module.js]',
  options: {
    json: { help: 'Print JSON' },
    unprotected: {
      help: 'List only routes with neither a check nor @SkipAuthorization(), and exit 1 if there are any',
    },
    'env-file': {
      value: 'file',
      multiple: true,
      help: "Set a file's environment variables before the app is loaded",
    },
    project: PROJECT_OPTION,
  },
  async run(given, values, io) {
    const { file, cwd } = builtModule(given, values, io);
    const envFiles = (values['env-file'] ?? []) as string[];
    loadEnvFiles(envFiles, io.cwd);
    const all = await load(file, cwd, envFiles, io);
    const routes = all
      .filter(({ status }) => !values.unprotected || status === 'unprotected')
      .sort(byAddress);

    if (values.json) io.out(JSON.stringify(routes, null, 2));
    else if (routes.length > 0) io.out(table(routes, io));
    if (!values.json) io.err(summary(wayTo(file, io.cwd), all, routes.length > 0));
    return values.unprotected && routes.length > 0 ? 1 : 0;
  },
};

async function load(file: string, cwd: string, envFiles: string[], io: Io): Promise<ListedRoute[]> {
  try {
    return await (io.load ?? (await import('./load-routes.js')).loadRoutes)(file, cwd);
  } catch (cause) {
    const supply = envFiles.length > 0 ? `add them to ${envFiles.at(-1)}` : 'add --env-file .env';
    throw new Error(
      `Cannot read the routes of ${wayTo(file, io.cwd)}: ${messageOf(cause).trim().replace(/\.$/, '')}.\n` +
        `If the app needs environment variables to load, ${supply}.\n` +
        "Otherwise correct that and build the app again, or give the path of the app's built root module.",
      { cause },
    );
  }
}

/** HTTP first. By code point, so that the order is the same on every machine. */
function byAddress(a: ListedRoute, b: ListedRoute): number {
  const [left, right] = [a, b].map(
    ({ transport, path }) => `${transport === 'http' ? '' : transport} ${path}`,
  );
  return Number(left! > right!) - Number(left! < right!);
}

function table(routes: readonly ListedRoute[], io: Io): string {
  const hasFields = routes.some(({ fieldRules, changes }) => fieldRules ?? changes);
  const rows = routes.map((route) => [
    route.method,
    pathCell(route),
    route.handler,
    route.guards.join(', ') || '-',
    checksCell(route),
    route.bindings.map(bindingText).join(', ') || '-',
    ...(hasFields ? [fieldsCell(route)] : []),
  ]);
  return columns([hasFields ? [...HEADINGS, 'FIELDS'] : HEADINGS, ...rows], (text, row, column) => {
    if (row === 0) return paint(io, 'bold', text);
    return HEADINGS[column] === 'CHECKS'
      ? paint(io, CHECK_STYLES[routes[row - 1]!.status], text)
      : text;
  }).join('\n');
}

function pathCell({ path, versions, hosts }: ListedRoute): string {
  const notes = [...versions.map((one) => `version ${one}`), ...hosts.map((one) => `host ${one}`)];
  return notes.length > 0 ? `${path} (${notes.join(', ')})` : path;
}

function checksCell({ checks, status, handler }: ListedRoute): string {
  if (status !== 'checked') return status === 'skipped' ? '@SkipAuthorization()' : 'none';
  return checks
    .map(({ check, declaredOn }) =>
      declaredOn === handler ? check : `${check} from ${declaredOn}`,
    )
    .join(', ');
}

function fieldsCell({ fieldRules = [], changes = [] }: ListedRoute): string {
  const rules = fieldRules.map(({ rule, fields }) => `${rule} (${fieldsText(fields)})`);
  return [...changes, ...new Set(rules)].join(', ') || '-';
}

function bindingText({ param, entity, key, parent, withDeleted }: ListedBinding): string {
  const words = [
    entity ?? '?',
    key && `by ${key}`,
    parent && `in ${parent}`,
    withDeleted && 'with deleted',
  ];
  return `${param}: ${words.filter(Boolean).join(' ')}`;
}

function summary(file: string, all: readonly ListedRoute[], hasTable: boolean): string {
  const counts = Object.keys(CHECK_STYLES).map(
    (status) => `${all.filter((route) => route.status === status).length} ${status}`,
  );
  const total = `Routes of ${file}: ${counts.join(', ')}.`;
  return hasTable ? `\n${total}\n${UNKNOWN}` : total;
}
