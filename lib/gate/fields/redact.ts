import type { Asker } from '../../calls/ambient.js';
import type { Call } from '../../calls/call.js';
import { DEEPEST_CHANGE, type Outlines } from '../../conditions/outline.js';
import { isThenable, type MaybePromise } from '../../support/maybe-promise.js';
import { Decision } from '../answers/decision.js';
import { noteOf } from '../evaluator/copies.js';
import type { FieldRule } from '../rules/fields.decorator.js';
import { Copier, type Place } from './copier.js';
import { isUnfit } from './demands.js';
import type { FieldRules } from './field-rules.js';
import { Graph, type Node, type Redacted } from './graph.js';
import { type Kind, Kinds } from './kinds.js';

const ALONE: Place = { isRelated: false };

/** Whom a redaction is for. */
export interface Viewer {
  /** Asked only if there is a record. */
  asker(): MaybePromise<Asker>;
  /** The call that it is for, if one is known. */
  readonly call: Call | undefined;
  /** What has been redacted in this request stays as it is. */
  readonly request: object | undefined;
  /** Whether the app has named the user, for whom another's copy is redacted anew. */
  readonly isNamed: boolean;
  /** Whether resolvers will load more through the copies. */
  readonly hasResolvers?: boolean;
}

/** The work of `gate.redact`. An event of a stream comes in the call of whoever has published it. */
export function redact(
  fields: FieldRules,
  viewer: Viewer,
  given: unknown,
  place = ALONE,
): Promise<unknown> {
  return fields.evaluator.ambient.returnTo(viewer.call, () => copyOf(fields, viewer, given, place));
}

async function copyOf(
  fields: FieldRules,
  viewer: Viewer,
  given: unknown,
  place: Place,
): Promise<unknown> {
  const value = isThenable(given) ? await given : given;
  const kinds = new Kinds(fields);
  const graph = new Graph(value, place.expected, kinds);
  const asker = graph.hasWork ? await viewer.asker() : undefined;
  const { request, isNamed } = viewer;

  const open: Node[] = [];
  for (const node of graph.records) {
    const { note } = node;
    const isDone = request && note?.request === request && (!isNamed || note.user === asker!.user);
    if (isDone) node.mask = note.mask;
    else open.push(node);
  }
  if (open.length > 0) {
    for (const kind of kinds.all) {
      if (!kind.coverage.outline && fields.outlines.isEntity(kind.model))
        kind.cover(await fields.locate(kind.model, undefined, asker!.origin));
    }
    await giveMasks(fields, asker!, open, viewer.hasResolvers === true);
  }

  const same = { ...viewer, asker: () => asker! };
  const later = (next: unknown, at: Place): Promise<unknown> => redact(fields, same, next, at);
  const isAfterWrite = open.some((node) => node.mask!.hidesAll && isWritten(node));
  return new Copier({
    doubts: isAfterWrite ? fields.warnings : fields.doubts,
    user: asker?.user,
    request,
    later,
  }).copy(graph.root, place);
}

/** A guarded record in a value that has not been redacted, if there is one. */
export function unredactedIn(fields: FieldRules, value: unknown): Kind | undefined {
  const { records } = new Graph(value, undefined, new Kinds(fields));
  return records.find(({ kind, note }) => !note && (kind as Kind).isGuarded)?.kind as
    Kind | undefined;
}

/** Whether `redact` has hidden a field of a copy. */
export function isHiddenIn(copy: unknown, field: string): boolean {
  return (noteOf(copy) as Redacted | undefined)?.mask.hides(field) ?? false;
}

/** Checks, each with the record that it is for. */
class Checks {
  readonly nodes: Node[] = [];
  readonly args: (readonly unknown[])[] = [];

  add(node: Node, args: readonly unknown[]): void {
    this.nodes.push(node);
    this.args.push(args);
  }
}

/** Asks each rule once, for all the records that it is about. */
async function giveMasks(
  { evaluator, outlines }: FieldRules,
  asker: Asker,
  nodes: readonly Node[],
  hasResolvers: boolean,
): Promise<void> {
  const [viewed, restricted] = [new Checks(), new Checks()];
  const known = new Map<object, object | undefined>();
  // A copy's original has relatives that are not among these.
  const mayHaveChanged = nodes.some(
    ({ kind, note, object }) =>
      note !== undefined || (kind as Kind).coverage.outline?.isUntouched(object) === false,
  );
  // After a write an error would hide that it has happened, so what cannot be judged is hidden.
  const decide = (
    method: 'decideEach' | 'restrictionsOnEach',
    ability: string,
    checks: Checks['args'],
  ): Promise<Decision[]> =>
    evaluator[method](asker, ability, checks, false).catch(async (error: unknown) => {
      if (!isUnfit(error) || !nodes.some(isWritten)) throw error;
      if (checks.length === 1) return [Decision.deny()];
      const half = checks.length >> 1;
      return [
        ...(await decide(method, ability, checks.slice(0, half))),
        ...(await decide(method, ability, checks.slice(half))),
      ];
    });
  for (const node of nodes) {
    const kind = node.kind as Kind;
    node.mask = kind.open;
    if (!kind.isGuarded) continue;
    const checks = kind.hasView ? viewed : restricted;
    const record = node.note?.original ?? node.object;
    checks.add(node, kind.isNamed ? [kind.model, record] : [record]);
    // `merge` writes a client's values, and another's key, into a loaded record that holds secrets.
    const loaded = mayHaveChanged && kind.coverage.outline?.asLoaded(record, known);
    if (loaded) checks.add(node, [loaded]);
    // It also makes records of a client's values alone, through which a real row's could be loaded.
    const loadsMore = hasResolvers || kind.lazy.size > 0;
    const bare = loadsMore && isAttached(node, outlines) && kind.coverage.outline?.keyAlone(record);
    if (bare) checks.add(node, [bare]);
  }

  const byRule = new Map<FieldRule, Checks>();
  for (const [checks, method] of [
    [viewed, 'decideEach'],
    [restricted, 'restrictionsOnEach'],
  ] as const) {
    if (checks.nodes.length === 0) continue;
    const decisions = await decide(method, 'view', checks.args);
    for (let at = 0; at < decisions.length; at++) {
      const node = checks.nodes[at]!;
      const kind = node.kind as Kind;
      if (decisions[at]!.denied) node.mask = kind.open.whole();
      if (node.mask!.hidesAll) continue;
      for (const rule of kind.rules) {
        let ofRule = byRule.get(rule);
        if (!ofRule) byRule.set(rule, (ofRule = new Checks()));
        ofRule.add(node, checks.args[at]!);
      }
    }
  }
  for (const [rule, checks] of byRule) {
    const decisions = await decide('decideEach', rule.method, checks.args);
    for (let at = 0; at < decisions.length; at++) {
      const node = checks.nodes[at]!;
      if (decisions[at]!.denied) node.mask = node.mask!.and(rule);
    }
  }
}

function isWritten({ kind, note, object }: Node): boolean {
  return (kind as Kind).coverage.outline?.isWritten(note?.original ?? object) === true;
}

/** Whether a record that the store has neither loaded nor saved hangs from one that it has. */
function isAttached(node: Node, outlines: Outlines): boolean {
  const isStored = ({ note, object }: Node): boolean =>
    outlines.ofRecord(note?.original ?? object) !== undefined;
  if (isStored(node)) return false;
  let { owner } = node;
  for (let depth = 0; owner && depth < DEEPEST_CHANGE; depth++, owner = owner.owner)
    if (isStored(owner)) return true;
  return false;
}
