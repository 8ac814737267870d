/** Any class, abstract or with a private constructor too. */
export type Class<T = unknown> = Function & { prototype: T };

/** A class and its ancestors, nearest first. */
export function lineageOf(type: Class): Class[] {
  const lineage: Class[] = [];
  for (let at = type; at.prototype; at = Object.getPrototypeOf(at) as Class) lineage.push(at);
  return lineage;
}

/** Tells a class from a function that is meant to be called. */
export function isClass(value: unknown): value is Class {
  return typeof value === 'function' && /^class\b/.test(Function.prototype.toString.call(value));
}

/** False only for a function whose source shows that it calls nothing and waits for nothing. */
export function mayCall(value: unknown): boolean {
  if (typeof value !== 'function') return true;
  const source = Function.prototype.toString.call(value);
  const afterName = source.replace(/^[\w$\s]*\(/, '');
  // A bracket after an operator, `if` or `return` only groups.
  const calls = /(?<!(?:[(,=!&|?:<>+-]|[\s;{}](?:if|return))\s*)\(|`/;
  return /\b(async|new|native code)\b|\/[/*]/.test(source) || calls.test(afterName);
}

export function classOf(instance: object): Class | undefined {
  return (Object.getPrototypeOf(instance) as { constructor?: Class } | null)?.constructor;
}

/** The names of a class's methods, inherited ones too. No getter is run. */
export function methodsOf(type: Class): string[] {
  const names = lineageOf(type).flatMap(({ prototype }) =>
    Object.getOwnPropertyNames(prototype).filter(
      (name) =>
        name !== 'constructor' &&
        typeof Object.getOwnPropertyDescriptor(prototype, name)!.value === 'function',
    ),
  );
  return [...new Set(names)];
}

/** One of `methodsOf`. Absent where a subclass has put a getter in the method's place. */
export function methodOf(type: Class, name: string): object | undefined {
  for (let owner = type.prototype as object; ; owner = Object.getPrototypeOf(owner) as object) {
    const descriptor = Object.getOwnPropertyDescriptor(owner, name);
    if (descriptor)
      return typeof descriptor.value === 'function' ? (descriptor.value as object) : undefined;
  }
}
