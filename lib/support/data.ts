import { isObject } from './maybe-promise.js';
import { isDate } from './values.js';

/** An object with properties, as opposed to a list, a date or bytes. */
export function hasFields(value: unknown): value is Record<string, unknown> {
  return isObject(value) && !Array.isArray(value) && !isDate(value) && !ArrayBuffer.isView(value);
}

/** Whether a value is another, or what JSON makes of it. */
export function isSameData(sent: unknown, held: unknown): boolean {
  if (sent === held) return true;
  if (isDate(held))
    return isDate(sent)
      ? sent.getTime() === held.getTime()
      : sent !== null && sent === held.toJSON();
  if (ArrayBuffer.isView(held))
    return ArrayBuffer.isView(sent) && Buffer.compare(sent as Uint8Array, held as Uint8Array) === 0;
  if (Array.isArray(held))
    return (
      Array.isArray(sent) &&
      sent.length === held.length &&
      held.every((item, at) => isSameData(sent[at], item))
    );
  if (!hasFields(held) || !hasFields(sent)) return false;
  const keysOf = (object: Record<string, unknown>): string[] =>
    Object.keys(object).filter((key) => object[key] !== undefined);
  const keys = keysOf(sent);
  // An instance without properties keeps its value elsewhere, as a Map does.
  if (keys.length === 0 && Object.getPrototypeOf(Object.getPrototypeOf(held) ?? {}) !== null)
    return false;
  return (
    keys.length === keysOf(held).length && keys.every((key) => isSameData(sent[key], held[key]))
  );
}

/** Sets a property as plain data, past any setter, that of `__proto__` too. */
export function define(object: object, key: PropertyKey, value: unknown, enumerable = true): void {
  Object.defineProperty(object, key, { value, enumerable, writable: true, configurable: true });
}

/** Sets a nested property. The objects on the way are replaced by copies, as others may share them. */
export function setAt(object: object, [key, ...rest]: readonly string[], value: unknown): void {
  if (rest.length === 0) return define(object, key!, value);
  const held: unknown = Reflect.get(object, key!);
  const copy: object = hasFields(held)
    ? Object.setPrototypeOf({ ...held }, Object.getPrototypeOf(held))
    : {};
  define(object, key!, copy);
  setAt(copy, rest, value);
}

/** The getters that objects of a prototype inherit, by name. */
export function gettersOf(prototype: object | null): Map<string, PropertyDescriptor> {
  const seen = new Map<string, PropertyDescriptor>();
  for (let at = prototype; at; at = Object.getPrototypeOf(at) as object | null) {
    for (const [name, descriptor] of Object.entries(Object.getOwnPropertyDescriptors(at)))
      if (!seen.has(name) && name !== '__proto__') seen.set(name, descriptor);
  }
  return new Map([...seen].filter(([, descriptor]) => descriptor.get !== undefined));
}
