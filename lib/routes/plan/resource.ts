import { isModel, type Model, nameOf } from '../../conditions/model.js';
import { kindOf, quote, quoteAll, suggest } from '../../support/messages.js';
import type { DeclaredCheck } from '../declare/declarations.js';
import type { Handler } from './handlers.js';
import { recordParam } from './resource-param.js';
import type { RouteParams } from './route-params.js';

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
  /** Whether `@AuthorizeResource` has made it for this very handler. */
  readonly isMapped?: boolean;
  /** Why that argument may be the wrong one. */
  readonly doubt?: string;
}

/** A handler's checks, with `@AuthorizeResource` turned into the `@Can` that it stands for. */
export function checksOf(handler: Handler, params: RouteParams): Check[] {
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
    const base = { decorator: 'Can', abilities: [ability], place, isMapped: true } as const;
    if (ability === 'viewAny' || ability === 'create') return [{ ...base, args: [model] }];
    const withDeleted = ability === 'restore' || ability === 'forceDelete';
    const { param, doubt } = recordParam(check, params, handler);
    return [{ ...base, args: [param], record: { model, withDeleted }, doubt }];
  });
}

/** What is wrong with the option `except` of each `@AuthorizeResource`. */
export function wrongExceptions(handlers: readonly Handler[]): string[] {
  const covered = new Map<readonly string[], { place: string; names: string[] }>();
  const problems: string[] = [];
  for (const { label, name, resources, hasOwnCheck, hasOwnSkip } of handlers) {
    for (const { except, place } of resources) {
      if (!covered.has(except)) covered.set(except, { place, names: [] });
      covered.get(except)!.names.push(name);
      if (except.includes(name) && !hasOwnCheck && !hasOwnSkip) {
        problems.push(
          `${label} is in the option except of @AuthorizeResource, and has no check of its own. Add @Can(…), or @SkipAuthorization().`,
        );
      }
    }
  }
  for (const [except, { place, names }] of covered) {
    for (const name of except.filter((one) => !names.includes(one))) {
      problems.push(
        `${place}: the option except of @AuthorizeResource lists ${quote(name)}, which is no handler.${suggest(name, names) || ' Remove it.'}`,
      );
    }
  }
  return problems;
}
