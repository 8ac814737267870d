/** The methods in which TypeORM reads find conditions to write them whole, and their classes. */
const READERS = new Map([
  ['buildWhere', /^SelectQueryBuilder$/],
  ['createPropertyPath', /^(Select|Update|Delete|SoftDelete)QueryBuilder$/],
  ['getEntityValue', /^ColumnMetadata$/],
  // Older Nodes give no class for a static method.
  ['normalizeWhereCriteria', /^(OrmUtils|Function)$/],
]);

type Callee = (...args: never[]) => unknown;

/**
 * How TypeORM is reading a getter: a find each property `in turn`, anything else all of them `ahead`
 * of writing any. Absent for any other caller, and in doubt.
 */
export function readingOf(getter: Callee): 'in turn' | 'ahead' | undefined {
  const calls = callsOf(getter, 2);
  if (!Array.isArray(calls)) return undefined;
  let [call] = calls;
  let name = call?.getFunctionName();
  if (name === 'entries' && !call!.getFileName()) name = (call = calls[1])?.getFunctionName();
  if (!READERS.get(name!)?.test(call!.getTypeName()!)) return undefined;
  return name === 'buildWhere' ? 'in turn' : 'ahead';
}

/** Whether one of the last few calls was to one of these methods, or to a method of these classes. */
export function isCalledFrom(...names: string[]): boolean {
  const calls = callsOf(isCalledFrom, 3);
  if (!Array.isArray(calls)) return names.some((name) => calls?.includes(name));
  return calls.some(
    (call) => names.includes(call.getTypeName()!) || names.includes(call.getFunctionName()!),
  );
}

const unformatted = (_: Error, calls: NodeJS.CallSite[]): NodeJS.CallSite[] => calls;

/** The calls that have led to a function. They are text if the app has fixed their format. */
function callsOf(callee: Callee, count: number): NodeJS.CallSite[] | string | undefined {
  const [prepare, limit] = [Reflect.get(Error, 'prepareStackTrace'), Error.stackTraceLimit];
  // Formatting a stack, above all through source maps, would cost more than the rest of a list.
  setTracing(unformatted, count);
  const holder: { stack?: NodeJS.CallSite[] | string } = {};
  Error.captureStackTrace(holder, callee);
  const calls = holder.stack;
  setTracing(prepare, limit);
  return calls;
}

function setTracing(prepare: unknown, limit: number): void {
  Reflect.set(Error, 'prepareStackTrace', prepare);
  Reflect.set(Error, 'stackTraceLimit', limit);
}
