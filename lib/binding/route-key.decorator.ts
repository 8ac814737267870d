import type { Model } from '../conditions/model.js';

const ROUTE_KEY = 'nestjs-can:route-key';

/** Marks the column that routes find an entity by, in place of its primary key. */
export function RouteKey(): PropertyDecorator {
  return ({ constructor }, property): void => {
    if (Reflect.hasOwnMetadata(ROUTE_KEY, constructor)) {
      throw new Error(
        `${constructor.name} has @RouteKey() twice. Keep one, and use ParamBinding.with({ key }) for the other.`,
      );
    }
    Reflect.defineMetadata(ROUTE_KEY, property, constructor);
  };
}

export function routeKeyOf(model: Model): string | undefined {
  return Reflect.getMetadata(ROUTE_KEY, model) as string | undefined;
}
