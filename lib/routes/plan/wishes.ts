import { isDeepStrictEqual } from 'node:util';
import { type BindingSetup, entityType } from '../../binding/binder.js';
import type { Wish } from '../../binding/binding.js';
import type { BindingOptions } from '../../binding/binding-options.js';
import { optionsOfPipe } from '../../binding/param-binding.pipe.js';
import { canonical, isModel, isSubmodel, type Model, nameOf } from '../../conditions/model.js';
import type { Parameter } from '../../nest/parameters.js';
import { kindOf, quote, quoteAll, suggest } from '../../support/messages.js';
import { show } from '../declare/describe.js';
import { isFromRequest } from '../declare/from-request.js';
import { isRecordOf, type RecordOf } from '../declare/record-of.js';
import type { Handler } from './handlers.js';
import type { Check } from './resource.js';
import type { RouteParams } from './route-params.js';

/** What a handler and its checks say about how each of its parameters is to be bound. */
export function wishesOf(
  handler: Handler,
  params: RouteParams,
  checks: readonly Check[],
  { bindings }: BindingSetup,
): Map<string, Wish> {
  const wishes = new Map<string, Wish>();
  for (const parameter of handler.bound) {
    assertBindable(parameter, handler, params);
    const { name, pipes } = parameter;
    if (name === undefined) continue;
    const wish = { type: entityType(parameter.type), options: optionsOfPipe(pipes[0])! };
    const earlier = wishes.get(name);
    if (earlier && !isDeepStrictEqual([earlier.type, earlier.options], [wish.type, wish.options])) {
      throw new Error(`${quote(name)} is bound twice, in different ways. Take it once.`);
    }
    wishes.set(name, { ...wish, isTaken: true, isPiped: pipes.length > 1 });
  }

  /** The wish for a parameter that a check needs as a record of `model`. */
  const wishFor = (name: string, model: Model, asker: string, fix: string): Wish => {
    const wish = wishes.get(name);
    const { type = model, options = {} } = wish ?? {};
    const entity = options.entity ?? bindings.explicit.get(name)?.options.entity ?? type;
    if (isSubmodel(entity, model)) return { ...wish, type, options };
    throw new Error(
      `${asker} would check ${quote(name)}, which is bound to ${nameOf(canonical(entity))}. ${fix}`,
    );
  };

  for (const arg of checks.flatMap(({ args }) => args).filter(isRecordOf)) {
    assertRecordOf(arg, handler, params);
    if (typeof arg.name !== 'string') continue;
    const model = arg.options.entity ?? arg.model;
    const wish = wishFor(
      arg.name,
      model,
      show(arg),
      'Name the right parameter, or rename this one.',
    );
    wishes.set(arg.name, {
      ...wish,
      options: merged(wish.options, arg),
      isPath: arg.name.includes('.'),
    });
  }
  for (const { record, args } of checks) {
    if (!record) continue;
    const name = args[0] as string;
    const asker = `@AuthorizeResource(${nameOf(canonical(record.model))})`;
    const wish = wishFor(name, record.model, asker, 'Set its option param to the right parameter.');
    const withDeleted = record.withDeleted && !bindings.explicit.get(name)?.resolver;
    wishes.set(name, withDeleted ? { ...wish, options: { withDeleted, ...wish.options } } : wish);
  }
  return wishes;
}

/** One parameter has one lookup, so that the check and the handler cannot get different records. */
function merged(options: BindingOptions, arg: RecordOf): BindingOptions {
  const own = Object.entries(arg.options).filter(([, value]) => value !== undefined);
  for (const [name, value] of own) {
    const other = options[name as keyof BindingOptions];
    if (other === undefined || isDeepStrictEqual(other, value)) continue;
    throw new Error(
      `${show(arg)} shares its lookup with another binding of that parameter, whose option ${name} differs. Set it in one place.`,
    );
  }
  return { ...options, ...Object.fromEntries(own) };
}

function assertRecordOf(arg: RecordOf, { transport }: Handler, params: RouteParams): void {
  const { model, name } = arg;
  if (!isModel(model)) {
    throw new Error(
      `recordOf() was given ${kindOf(model)}. Give it a class, and look for a circular import.`,
    );
  }
  if (isFromRequest(name)) return;
  if (typeof name !== 'string' || name === '') {
    throw new Error(
      `${show(arg)} says nowhere to find the key. Give it a name, or fromRequest((request) => …).`,
    );
  }
  const first = transport.hasPaths ? name.split('.')[0]! : name;
  if (params.isOpen || params.all.includes(first)) return;
  const { noun } = transport;
  throw new Error(
    `${show(arg)} names no ${noun} ${quote(first)}.${suggest(first, params.all)} The handler's ${noun}s are ${quoteAll(params.all)}.`,
  );
}

function assertBindable(
  { source, name, pipes }: Parameter,
  handler: Handler,
  params: RouteParams,
): void {
  const isHttp = handler.kind === 'http';
  const sources = isHttp ? ['path', 'host'] : ['payload'];
  if (!sources.includes(source) || (name === undefined && source !== 'path')) {
    throw new Error(
      `ParamBinding binds one ${handler.transport.noun}. Use it as in ${example(handler)}.`,
    );
  }
  if (pipes.findLastIndex(optionsOfPipe) > 0) {
    throw new Error(
      'a pipe stands before ParamBinding, but checks look the record up before any pipe runs. ' +
        "Remove it: ParamBinding parses the text by its column's type.",
    );
  }
  if (typeof pipes[0] !== 'function') {
    throw new Error(
      'Nest creates ParamBinding. Pass the class or ParamBinding.with({ … }), without new.',
    );
  }
  if (name === undefined && Object.keys(optionsOfPipe(pipes[0])!).length > 0) {
    throw new Error(
      'ParamBinding.with() is for one parameter. Name it, or give the options to bindings.model().',
    );
  }
  if (name === undefined) return;
  if (source === 'host') assertInHost(name, params);
  else if (!params.names.includes(name)) {
    const fix = params.isInHost(name)
      ? " It is in the host, so take it with @HostParam of 'nestjs-can'."
      : suggest(name, params.names);
    throw new Error(
      `@Param(${quote(name)}, ParamBinding) names no route parameter.${fix} ` +
        `The route has ${quoteAll(params.names)}.`,
    );
  }
}

function assertInHost(name: string, params: RouteParams): void {
  const place = `@HostParam(${quote(name)}, ParamBinding)`;
  if (!params.isInHost(name)) {
    const fix =
      suggest(name, params.hosts.flat()) || ` Write @Controller({ host: ':${name}.example.com' }).`;
    throw new Error(`${place} names no parameter of the controller's host.${fix}`);
  }
  if (params.names.includes(name))
    throw new Error(`${place} has the name of a parameter of the path. Rename one of them.`);
}

export function example({ transport }: Handler): string {
  return `${transport.decorator}('post', ParamBinding)`;
}
