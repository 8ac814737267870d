// Writes the metadata that @nestjs/swagger reads, without loading it.
import type { Binding } from '../binding/binding.js';
import type { Kind } from '../conditions/field.js';
import { read, successStatusOf } from '../nest/handlers.js';
import type { Handler } from '../routes/plan/handlers.js';
import type { Plan } from '../routes/plan/plan.js';
import type { Plans } from '../routes/plan/plans.js';
import { type Class, lineageOf } from '../support/classes.js';

const EXCLUDED = 'swagger/apiExcludeController';
const PARAMETERS = 'swagger/apiParameters';
const RESPONSES = 'swagger/apiResponse';

/** The options of an `@ApiParam` or an `@ApiResponse`. */
type Entry = Record<string, unknown>;

const TEXT: Entry = { type: 'string' };
const KEY_TYPES: Partial<Record<Kind | 'plain', Entry>> = {
  integer: { type: 'integer' },
  decimal: { type: 'number' },
  double: { type: 'number' },
  boolean: { type: 'boolean' },
  uuid: { type: 'string', format: 'uuid' },
  date: { type: 'string', format: 'date' },
  instant: { type: 'string', format: 'date-time' },
};

const REFUSALS = {
  401: 'The request needs a signed-in user.',
  403: 'The user may not do this.',
  404: 'There is no such record.',
};

/** The entries written here. The next controller or app that shares the method replaces them. */
const written = new WeakSet<Entry>();

/**
 * Has each controller described at the moment that Swagger turns to it, which it does by asking
 * whether it is excluded. Data sources are connected by then, a method that several controllers
 * inherit can be described for each in turn, and an app without Swagger does none of the work.
 */
export function describeForOpenApi(plans: Plans, describeModels: () => void): void {
  const controllers = new Map<Class, Handler[]>();
  for (const handler of plans.handlers) {
    if (handler.kind !== 'http') continue;
    if (!controllers.has(handler.type)) controllers.set(handler.type, []);
    controllers.get(handler.type)!.push(handler);
  }
  for (const [type, handlers] of controllers) {
    const declared = read<unknown>(EXCLUDED, type);
    if (Array.isArray(declared) && declared[0] === true) continue;
    const answer = {
      get 0(): false {
        describeModels();
        for (const handler of handlers) describe(handler, plans);
        return false;
      },
      // In Swagger 11, @ApiExcludeController on a later subclass spreads what it inherits.
      [Symbol.iterator]: () => [].values(),
    };
    Reflect.defineMetadata(EXCLUDED, answer, type);
  }
}

function describe(handler: Handler, plans: Plans): void {
  const keys = keysOf(handler, plans);
  // A subdomain, or a key that `recordOf` reads from the request, is no part of the path.
  const { names } = plans.paramsOf(handler);
  describeParameters(handler, new Map([...keys].filter(([name]) => names.includes(name))));
  describeResponses(handler, [
    ...(handler.checks.length > 0 ? ([401, 403] as const) : []),
    ...(keys.size > 0 ? ([404] as const) : []),
  ]);
}

/** The type of each parameter that a call looks up. */
function keysOf(handler: Handler, plans: Plans): Map<string, Entry> {
  const keys = new Map<string, Entry>();
  const add = (binding: Binding | undefined): void => {
    if (!binding) return;
    add(binding.parent);
    keys.set(binding.param, keyType(binding));
  };
  for (const { bound, checks } of plansOf(handler, plans)) {
    for (const binding of [...bound.values()].flat()) add(binding);
    for (const { binding } of checks.flatMap(({ args }) => args)) add(binding);
  }
  for (const { name } of handler.bound) if (name && !keys.has(name)) keys.set(name, TEXT);
  return keys;
}

/** Before `onModuleInit` a gate may be undefined, which must not cost the other checks' types. */
function plansOf(handler: Handler, plans: Plans): Plan[] {
  const attempt = (checks: Handler['checks']): Plan[] => {
    try {
      return [plans.make({ ...handler, checks })];
    } catch {
      // If it is still wrong then, startup says so.
      return [];
    }
  };
  const whole = attempt(handler.checks);
  return whole.length > 0
    ? whole
    : [[], ...handler.checks.map((check) => [check])].flatMap(attempt);
}

function keyType({ source }: Binding): Entry {
  const key = typeof source === 'function' ? undefined : source.key;
  // A URL shows the transformer's value, not the column's.
  if (!key || key.transforms) return TEXT;
  return key.kind === 'enum' ? { ...TEXT, enum: key.members } : (KEY_TYPES[key.kind] ?? TEXT);
}

function describeParameters({ type, method }: Handler, keys: ReadonlyMap<string, Entry>): void {
  const declared = (read<Entry[]>(PARAMETERS, method) ?? []).filter((one) => !written.has(one));
  const visible = [...declared, ...(read<Entry[]>(PARAMETERS, type) ?? [])];
  const added = [...keys].flatMap(([name, key]) => {
    const own = visible.find((one) => one.in === 'path' && one.name === name) ?? {};
    const hasType = ['type', 'schema', 'enum', 'content'].some((option) => option in own);
    return hasType ? [] : [write({ name, in: 'path', required: true, ...key, ...own })];
  });
  // Of two entries for one parameter, Swagger keeps the first.
  store(PARAMETERS, [...added, ...declared], method);
}

function describeResponses(handler: Handler, statuses: readonly (keyof typeof REFUSALS)[]): void {
  const { type, method } = handler;
  const declared = Object.entries(read<Record<string, Entry>>(RESPONSES, method) ?? {}).filter(
    ([, entry]) => !written.has(entry),
  );
  const ofClass = read<Record<string, Entry>>(RESPONSES, type) ?? {};
  const added: Record<string, Entry> = {};
  if (statuses.length > 0) {
    for (const status of statuses) added[status] = { description: REFUSALS[status] };
    if (declared.every(([status]) => Number(status) >= 400)) Object.assign(added, implied(handler));
  }
  const missing = Object.entries(added)
    .filter(([status, { type: body }]) => !(status in ofClass) || body !== undefined)
    .map(([status, entry]) => [status, write(entry)] as const);
  store(RESPONSES, Object.fromEntries([...missing, ...declared]), method);
}

/**
 * The success response, with what the Swagger CLI plugin's metadata file says of it. Swagger works
 * it out only for a method that has no responses yet.
 */
function implied({ type, name, method }: Handler): Record<string, Entry> {
  const generated = lineageOf(type)
    .map((owner) => owner as { _OPENAPI_METADATA_FACTORY?(): Record<string, Entry> })
    .map((owner) => owner._OPENAPI_METADATA_FACTORY?.()[name])
    .find((entry) => entry !== undefined);

  const success = {
    status: generated?.status ?? successStatusOf(method),
    type: generated?.type,
  };
  const responses: Entry[] = [success, ...((generated?.responses as Entry[] | undefined) ?? [])];
  return Object.fromEntries(
    responses.map(({ status, type: body, ...rest }) => [
      status as number,
      { description: '', isArray: Array.isArray(body), ...rest, type: [body].flat()[0] },
    ]),
  );
}

function write(entry: Entry): Entry {
  written.add(entry);
  return entry;
}

function store(key: string, entries: object, method: object): void {
  if (Object.keys(entries).length > 0) Reflect.defineMetadata(key, entries, method);
  else Reflect.deleteMetadata(key, method);
}
