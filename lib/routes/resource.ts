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
    return [
      { ...base, args: [recordParam(check, params, handler)], record: { model, withDeleted } },
    ];
  });
}

function recordParam(
  { model, param }: DeclaredResource,
  params: readonly string[],
  { bound }: Handler,
): string {
  if (param !== undefined) return param;
  const [name, decorator] = [nameOf(model), `@AuthorizeResource(${nameOf(model)})`];
  const found = params.find((one) => isSameName(one, name)) ?? params.find((one) => one === 'id');
  if (found === undefined) {
    throw new Error(
      `${decorator} finds no parameter for the record among ${quoteAll(params)}. Name it 'id', or set the option param.`,
    );
  }
  // In posts/:id/comments/:commentId, it would check one comment and the handler delete another.
  const taken = bound.filter(({ type }) => type === model).map((parameter) => parameter.name);
  const rival = [...taken, ...params.filter((one) => isSameName(one, `${name}Id`))].find(
    (one) => one && one !== found,
  );
  if (!rival || taken.includes(found)) return found;
  throw new Error(
    `${decorator} would check ${quote(found)}, but the record seems to be ${quote(rival)}. Set the option param.`,
  );
}
