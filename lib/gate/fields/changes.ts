import type { Asker } from '../../calls/ambient.js';
import type { Model } from '../../conditions/model.js';
import type { Write } from '../../conditions/outline.js';
import { AuthorizationException, Decision } from '../answers/decision.js';
import { bodiesIn, unusable } from './body.js';
import { type Demand, unmet } from './demands.js';
import type { FieldRules, Subject } from './field-rules.js';
import { plainDraft } from './plain-draft.js';

/** Options of `gate.authorizeChanges`. */
export interface ChangeOptions {
  /** The ability that the record as it would be must pass. Default: the same, or none for a class. */
  after?: string | false;
}

export function assertAbilityOption(place: string, option: string, value: unknown): void {
  if (value === undefined || value === false || (typeof value === 'string' && value !== '')) return;
  throw new TypeError(`${place}: the option ${option} must be an ability's name, or false.`);
}

/** The work of `gate.authorizeChanges`. `isDecided` says that the ability itself has allowed. */
export async function authorizeChanges(
  fields: FieldRules,
  asker: Asker,
  ability: string,
  subject: Subject,
  changes: unknown,
  options: ChangeOptions,
  isDecided = false,
): Promise<void> {
  const { evaluator, outlines } = fields;
  const { model, record, args } = subject;
  const bodies = bodiesIn(changes);
  if (!isDecided)
    (
      await evaluator.decide(asker.user, ability, args, evaluator.waiting, asker.origin)
    ).authorize();

  const draft =
    (await outlines.draft(model, record, bodies, asker.origin)) ??
    plainDraft(fields.coverage(model), record, bodies);
  const review = new Review(
    fields,
    asker,
    ability,
    subject,
    options.after ?? (record ? ability : false),
  );
  const own = draft.writes.filter(({ via }) => via === undefined);
  const others = draft.writes.filter(({ via }) => via !== undefined);

  await review.require(await review.ofOwnFields(own), draft.refused);
  await review.require([
    ...own.flatMap((write) => review.ofOutcome(write)),
    ...(await review.ofOthers(others)),
    ...draft.writes.flatMap((write) => review.ofSoftDelete(write)),
  ]);
  // Last, so that a 400 tells nothing of a row that the user may not reach.
  if (draft.faults.length > 0) throw unusable(draft.faults[0]!);
}

/** Turns what a draft would write into the checks that it has to pass. */
class Review {
  constructor(
    private readonly fields: FieldRules,
    private readonly asker: Asker,
    private readonly ability: string,
    private readonly subject: Subject,
    private readonly after: string | false,
  ) {}

  async require(demands: readonly Demand[], refused: Iterable<string> = []): Promise<void> {
    const denials = await unmet(this.fields, this.asker, demands);
    const names = [
      ...new Set([...[...denials.keys()].flatMap(({ blames }) => blames), ...refused]),
    ];
    if (denials.size === 0 && names.length === 0) return;
    // Always a 403: the record exists, and a rule's reason is told only of the record itself.
    const [, reason] =
      [...denials].find(([{ tells }, { status }]) => tells && (status ?? 403) === 403) ?? [];
    throw new AuthorizationException(
      Decision.deny(reason?.message, reason?.code),
      names.length > 0 ? names : undefined,
    );
  }

  async ofOwnFields(writes: readonly Write[]): Promise<Demand[]> {
    const changed = await this.changesOf(
      writes,
      (write, path) => this.ofFields(write, this.ability, [path]).length > 0,
    );
    return writes.flatMap((write, at) => this.ofFields(write, this.ability, changed[at]!));
  }

  /** The checked record as it would be. */
  ofOutcome({ model, after: trials }: Write): Demand[] {
    const { ability, after, subject } = this;
    const further =
      subject.record && after === ability
        ? subject.args.slice(subject.args.indexOf(subject.record) + 1)
        : [];
    const demands = trials.flatMap((trial): Demand[] => [
      // A restriction may differ by ability, so those of `after` are not enough.
      ...(after === ability ? [] : [{ ability, args: [trial], isRestrictions: true, blames: [] }]),
      ...(after === false
        ? []
        : [{ ability: after, args: [trial, ...further], blames: [], tells: true }]),
    ]);
    // The body has named a subclass, whose own policy has not been asked.
    if (!subject.record && model !== subject.model)
      demands.push({
        ability,
        args: [model, ...subject.args.slice(1)],
        blames: [],
        isFutile: !this.fields.isAnswered(ability, model),
      });
    return demands;
  }

  /** The other rows that saving would write or link, each as a change of its own. */
  async ofOthers(writes: readonly Write[]): Promise<Demand[]> {
    const changed = await this.changesOf(writes, () => true);
    return writes.flatMap((write, at): Demand[] => {
      const { does, model, before, after } = write;
      const blames = [write.via!];
      const restrictions = (ability: string, record: object): Demand => ({
        ability,
        args: this.fields.argsOf(model, record),
        isRestrictions: true,
        blames,
      });
      if (does === 'link') return [restrictions(this.ability, before!)];
      if (does === 'relink') return this.ofFields(write, 'update', changed[at]!);
      if (does === 'update' && changed[at]!.length === 0) return [];

      const own = (args: readonly unknown[]): Demand => ({
        ability: does,
        args,
        blames,
        isFutile: !this.mayAsk(does, model),
      });
      if (does === 'delete') return [own(this.fields.argsOf(model, before!))];
      const ofFields = this.ofFields(write, does, changed[at]!);
      return does === 'create'
        ? [own([model]), ...ofFields, ...after.map((trial) => restrictions(does, trial))]
        : [
            own(this.fields.argsOf(model, before!)),
            ...ofFields,
            ...after.map((trial) => own([trial])),
          ];
    });
  }

  /** Setting or clearing the date of a soft delete takes that ability too. */
  ofSoftDelete({ also, model, before, via }: Write): Demand[] {
    if (!also) return [];
    const args = this.fields.argsOf(model, before!);
    return [
      {
        ability: also.ability,
        args,
        blames: [via ?? also.path],
        isFutile: !this.mayAsk(also.ability, model),
      },
    ];
  }

  /** A client chooses what is asked here, so a rule that is missing or needs more is no error. */
  private mayAsk(does: string, model: Model): boolean {
    const policy = this.fields.evaluator.rules.policies.forModel(model);
    return (
      this.fields.isAnswered(does, model) &&
      (policy?.find(does)?.arity ?? 0) <= (does === 'create' ? 1 : 2)
    );
  }

  private ofFields(
    { model, outline, before, after, via }: Write,
    ability: string,
    paths: readonly string[],
  ): Demand[] {
    const coverage = this.fields.coverage(model, outline);
    return coverage.of(ability).flatMap((rule) => {
      const covered = paths.filter((path) => coverage.touches(rule, path));
      if (covered.length === 0) return [];
      return (before ? [before] : after).map((record) => ({
        ability: rule.method,
        args: this.fields.argsOf(model, record),
        blames: via === undefined ? covered : [via],
        tells: via === undefined,
      }));
    });
  }

  /** What each write changes. Sending back what one may not view counts, or a guess would be confirmed. */
  private async changesOf(
    writes: readonly Write[],
    matters: (write: Write, path: string) => boolean,
  ): Promise<string[][]> {
    const { fields } = this;
    const sights = writes.map((write): Demand[] => {
      const { model, before } = write;
      const blames = [...write.resent].filter((path) => matters(write, path));
      if (blames.length === 0) return [];
      const whole = {
        ability: 'view',
        args: fields.argsOf(model, before!),
        isRestrictions: !fields.isAnswered('view', model),
        blames,
      };
      return [whole, ...this.ofFields({ ...write, via: undefined }, 'view', blames)];
    });
    const denials = await unmet(fields, this.asker, sights.flat());
    return writes.map(({ changed }, at) => [
      ...changed,
      ...sights[at]!.flatMap((demand) => (denials.has(demand) ? demand.blames : [])),
    ]);
  }
}
