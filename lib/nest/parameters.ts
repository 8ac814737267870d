import { type ArgumentMetadata, createParamDecorator, type ExecutionContext } from '@nestjs/common';
import {
  CUSTOM_ROUTE_ARGS_METADATA,
  PARAMTYPES_METADATA,
  ROUTE_ARGS_METADATA,
} from '@nestjs/common/constants.js';
import type { Class } from '../support/classes.js';

/** One decorated parameter of a handler. */
export interface Parameter {
  readonly index: number;
  /** `path` is `@Param`; `host` is our `@HostParam`; `payload` is `@Body`, `@Args`, `@MessageBody` or `@Payload`. */
  readonly source: 'path' | 'host' | 'payload' | 'other';
  readonly name: string | undefined;
  readonly type: unknown;
  readonly pipes: readonly unknown[];
}

interface ParameterEntry {
  index: number;
  data?: unknown;
  pipes?: unknown[];
  factory?: (data: unknown, context: ExecutionContext) => unknown;
  /** What the entry said before `replaceParameter`, for the next app in the process. */
  original?: Parameter;
}

const SOURCES: Record<string, Parameter['source']> = { 3: 'payload', 5: 'path' };

function readHost(name: unknown, context: ExecutionContext): unknown {
  const { hosts = {} } = context.switchToHttp().getRequest<{ hosts?: Record<string, string> }>();
  return typeof name === 'string' && name ? hosts[name] : hosts;
}

/** A custom parameter, since Nest's own `@HostParam` takes no pipes and runs none. */
export function hostParameter(
  name: string | undefined,
  pipes: readonly unknown[],
): ParameterDecorator {
  return createParamDecorator(readHost)(name, ...pipes);
}

export function parametersOf(type: Class, method: string): Parameter[] {
  const entries = Object.entries(entriesOf(type, method));
  const types = entries.length > 0 ? typesOf(type, method) : [];
  return entries.map(([key, { index, data, pipes = [], factory, original }]) => {
    const declared = types[index];
    if (original) return declared === Object ? original : { ...original, type: declared };
    const source = factory === readHost ? 'host' : (SOURCES[key.split(':')[0]!] ?? 'other');
    return {
      index,
      source,
      name: typeof data === 'string' && data ? data : undefined,
      type: declared,
      pipes,
    };
  });
}

/**
 * Makes a parameter a custom one, which sees the request, and hides its type, by which a global
 * `ValidationPipe` would validate an id as if it were the record.
 */
export function replaceParameter(
  type: Class,
  method: string,
  original: Parameter,
  extract: (context: ExecutionContext) => unknown,
): void {
  const { index, name, pipes } = original;
  const others = Object.entries(entriesOf(type, method)).filter(
    ([, entry]) => entry.index !== index,
  );
  const entry: ParameterEntry = {
    index,
    data: name,
    pipes: [...pipes],
    factory: (_data, context) => extract(context),
    original,
  };
  const entries = {
    ...Object.fromEntries(others),
    [`binding${CUSTOM_ROUTE_ARGS_METADATA}:${index}`]: entry,
  };
  Reflect.defineMetadata(ROUTE_ARGS_METADATA, entries, type, method);

  const types = [...typesOf(type, method)];
  types[index] = Object;
  Reflect.defineMetadata(PARAMTYPES_METADATA, types, type.prototype as object, method);
}

/** Whether a method of a controller has `@Res()`. */
export function takesResponse(type: Class, method: string): boolean {
  return Object.keys(entriesOf(type, method)).some((key) => key.startsWith('1:'));
}

/** The classes that a method's signature names. */
export function declaredTypesOf(type: Class, method: string): unknown[] {
  return [
    ...typesOf(type, method),
    Reflect.getMetadata('design:returntype', type.prototype as object, method),
  ];
}

function entriesOf(type: Class, method: string): Record<string, ParameterEntry> {
  return (Reflect.getMetadata(ROUTE_ARGS_METADATA, type, method) ?? {}) as Record<
    string,
    ParameterEntry
  >;
}

function typesOf(type: Class, method: string): unknown[] {
  return (Reflect.getMetadata(PARAMTYPES_METADATA, type.prototype as object, method) ??
    []) as unknown[];
}

/** The class that TypeScript has recorded for a pipe's parameter. */
export function declaredTypeOf({ metatype }: ArgumentMetadata): unknown {
  return metatype;
}
