import { nameOf } from '../../conditions/model.js';
import { isSameName, quote, quoteAll } from '../../support/messages.js';
import type { DeclaredResource } from '../declare/declarations.js';
import type { Handler } from './handlers.js';
import type { PathParam, RouteParams } from './route-params.js';

/** The parameter that holds a resource's record, and why it may be the wrong one. */
export function recordParam(
  { model, param }: DeclaredResource,
  { names, routes = [] }: RouteParams,
  { bound }: Handler,
): { param: string; doubt?: string } {
  if (param !== undefined) return { param };
  const [name, decorator] = [nameOf(model), `@AuthorizeResource(${nameOf(model)})`];
  const found = names.find((one) => isSameName(one, name)) ?? names.find((one) => one === 'id');
  if (found === undefined) {
    throw new Error(
      `${decorator} finds no parameter for the record among ${quoteAll(names)}. Name it 'id', or set the option param.`,
    );
  }
  const taken = bound.filter(({ type }) => type === model).map((parameter) => parameter.name);
  if (taken.includes(found)) return { param: found };

  // In posts/:id/comments/:commentId, it would check one comment and the handler delete another.
  const guesses = found === 'id' ? routes.map((route) => guessIn(route, name)) : [];
  const rival = [
    ...taken,
    ...names.filter((one) => isSameName(one, `${name}Id`)),
    ...guesses.map((guess) => guess?.rival),
  ].find((one) => one && one !== found);
  if (rival) {
    throw new Error(
      `${decorator} would check ${quote(found)}, but the record seems to be ${quote(rival)}. Set the option param.`,
    );
  }
  if (!guesses.some(Boolean)) return { param: found };
  const doubt = `${decorator} checks the ${name} whose key is 'id', which in this path may be something else's. Set the option param.`;
  return { param: found, doubt };
}

/** Any record may be called `:id`. Absent if nothing in the path suggests that it is another's. */
function guessIn(route: readonly PathParam[], model: string): { rival?: string } | undefined {
  const at = route.findIndex(({ name }) => name === 'id');
  const [id, later] = [route[at], route.slice(at + 1)];
  if (!id || isNamedFor(id.after, model)) return undefined;
  const last = later.at(-1);
  const isUnderPrefix = !id.isOwn && last?.isOwn && id.before.length > 0;
  const rival =
    later.find(({ after }) => isNamedFor(after, model)) ?? (isUnderPrefix ? last : undefined);
  if (rival) return { rival: rival.name };
  const isUnclear = (!id.isOwn && last) || id.before.some((word) => isNamedFor(word, model));
  return isUnclear ? {} : undefined;
}

/** `blog-posts` and `posts` are both named for `BlogPost`, and `categories` for `CategoryEntity`. */
function isNamedFor(word: string | undefined, model: string): boolean {
  if (word === undefined) return false;
  const whole = model.replace(/(?<=.)(Entity|Model|Schema)$/, '');
  const singulars = [
    word,
    word.replace(/s$/, ''),
    word.replace(/es$/, ''),
    word.replace(/ies$/, 'y'),
  ];
  return [whole, whole.replace(/^.*(?=[A-Z])/, '')].some((name) =>
    singulars.some((one) => isSameName(one, name)),
  );
}
