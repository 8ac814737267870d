import { type Class, lineageOf } from '../../support/classes.js';

const ALLOW_GUEST = 'nestjs-can:allow-guest';

/** Lets guests reach a policy method, `before`, `handle`, or every rule of a class, as `null`. */
export function AllowGuest(): ClassDecorator & MethodDecorator & PropertyDecorator {
  return (target: object, method?: string | symbol): void => {
    if (method === undefined) Reflect.defineMetadata(ALLOW_GUEST, true, target);
    else Reflect.defineMetadata(ALLOW_GUEST, true, target.constructor, method);
  };
}

/** An override opts in for itself: it may not expect the `null` that its parent did. */
export function allowsGuest(type: Class, method: string): boolean {
  let declared = false;
  let wholeClass = false;
  for (const owner of lineageOf(type)) {
    wholeClass ||= Reflect.hasOwnMetadata(ALLOW_GUEST, owner);
    if (Reflect.hasOwnMetadata(ALLOW_GUEST, owner, method)) return true;
    declared = Object.hasOwn(owner.prototype as object, method);
    if (declared) break;
  }
  return declared ? wholeClass : Reflect.hasOwnMetadata(ALLOW_GUEST, type);
}
