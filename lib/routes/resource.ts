import { isSameName } from '../binding/entity-choice.js';
import { kindOf, quote, quoteAll } from '../context/messages.js';
import { isModel, type Model, nameOf } from '../query/entities.js';
import type { DeclaredCheck, DeclaredResource } from './declarations.js';
import type { Handler } from './handlers.js';

/** Laravel's handler names, and those of `nest g resource`. */
const ABILITIES = new Map(
  Object.entries({
    viewAny: ['index', 'findAll'],
    create: ['create', 'store'],
    view: ['show', 'findOne'],
    update: ['edit', 'update'],
    delete: ['destroy', 'remove', 'delete'],
    restore: ['restore'],
    forceDelete: ['forceDelete'],
  }).flatMap(([ability, handlers]) => handlers.map((handler) => [handler, ability] as const)),
);

/** A check with the place that it stands on. */
export interface Check extends DeclaredCheck {
  readonly place: string;
  /** From `@AuthorizeResource`: what its one argument is a record of. */
  readonly record?: { readonly model: Model; readonly withDeleted: boolean };
}

/** A handler's checks, with `@AuthorizeResource` turned into the `@Can` that it stands for. */
export function checksOf(handler: Handler, params: readonly string[]): Check[] {
  return handler.checks.flatMap((check) => {
    if (check.decorator !== 'AuthorizeResource') return [check];
    const { model, place } = check;
    if (!isModel(model)) {
      throw new Error(
        `@AuthorizeResource was given ${kindOf(model)}. Give it a class, and look for a circular import.`,
      );
    }
    const ability = ABILITIES.get(handler.name);
    if (!ability) {
      if (handler.hasOwnCheck) return [];
      throw new Error(
        `@AuthorizeResource(${nameOf(model)}) has no ability for a handler named ${quote(handler.name)}. ` +
          `Add @Can(…) or @SkipAuthorization(), or name it one of ${quoteAll(ABILITIES.keys())}.`,
      );
    }
    const base = { decorator: 'Can', abilities: [ability], place } as const;
    if (ability === 'viewAny' || ability === 'create') return [{ ...base, args: [model] }];
    const withDeleted = ability === 'restore' || ability === 'forceDelete';
    return [{ ...base, args: [recordParam(check, params)], record: { model, withDeleted } }];
  });
}

function recordParam({ model, param }: DeclaredResource, params: readonly string[]): string {
  const found =
    param ??
    params.find((name) => isSameName(name, nameOf(model))) ??
    params.find((name) => name === 'id');
  if (found !== undefined) return found;
  throw new Error(
    `@AuthorizeResource(${nameOf(model)}) finds no parameter for the record among ${quoteAll(params)}. ` +
      "Name it 'id', or set the option param.",
  );
}
