import type { Asker, Origin } from '../../calls/ambient.js';
import { isPending } from '../../calls/pending-user.js';
import type { Manager } from '../../conditions/manager.js';
import type { Model } from '../../conditions/model.js';
import type { RowsOf } from '../../conditions/store.js';
import type { FindOptionsWhere, SelectQueryBuilder } from '../../conditions/typeorm.types.js';
import { abandon, type MaybePromise } from '../../support/maybe-promise.js';
import { assertKnownOptions } from '../../support/messages.js';
import type {
  Abilities,
  AbilityMap,
  Fitting,
  FittingAfter,
  Known,
} from '../answers/ability.types.js';
import type { Decision } from '../answers/decision.js';
import type { Ability } from '../answers/gate.js';
import type { Evaluator } from '../evaluator/evaluator.js';
import type { Explanation } from '../evaluator/explanation.js';
import { allowedFields, explain } from '../fields/allowed-fields.js';
import { assertAbilityOption, authorizeChanges } from '../fields/changes.js';
import type { FieldRules } from '../fields/field-rules.js';
import { redact } from '../fields/redact.js';
import { viewableFor } from '../fields/viewable.js';
import { abilityMaps } from './ability-maps.js';
import { askerOf, CURRENT_USER, currentUserNow, originFor, unresolved } from './asker.js';
import { authorizeInline, type InlineOptions, type InlineRule } from './inline.js';

type Filter<T> = FindOptionsWhere<T> | readonly FindOptionsWhere<T>[] | null;

// Most checks have their answer at once, and need no promise of their own.
const [YES, NO] = [Promise.resolve(true), Promise.resolve(false)];

/** Every check, for one user. `gate.forUser(user)` gives one. */
export class UserGate {
  /** @internal */
  protected readonly evaluator: Evaluator;
  private readonly fieldRules: FieldRules;
  private readonly named: unknown;
  private readonly origin: Origin | undefined;

  /** @internal */
  constructor(fieldRules: FieldRules, user: unknown, origin?: Origin) {
    this.evaluator = fieldRules.evaluator;
    this.fieldRules = fieldRules;
    this.named = user || null;
    this.origin = origin;
  }

  /** Every check, for this user and not the request's. `null` is a guest. */
  forUser(user: unknown): UserGate {
    if (isPending(user)) throw unresolved(user);
    return new UserGate(this.fieldRules, user, this.origin);
  }

  /** Every check, through this manager or data source: within its transaction, if it has one. */
  using(manager: Manager): UserGate {
    const origin = { manager: this.evaluator.store.managerOf(manager) };
    return new UserGate(this.fieldRules, this.named, origin);
  }

  /** Whether every ability is allowed. Synchronous: it throws if a rule would have to wait. */
  can<A extends Ability, Args extends unknown[]>(
    abilities: Abilities<A, Args>,
    ...args: Fitting<A, Args>
  ): boolean {
    return this.testNow(abilities, args, false);
  }

  /** The opposite of `can`. */
  cannot<A extends Ability, Args extends unknown[]>(
    abilities: Abilities<A, Args>,
    ...args: Fitting<A, Args>
  ): boolean {
    return !this.testNow(abilities, args, false);
  }

  /** Whether any ability is allowed. Synchronous, like `can`. */
  canAny<A extends Ability, Args extends unknown[]>(
    abilities: Abilities<A, Args>,
    ...args: Fitting<A, Args>
  ): boolean {
    return this.testNow(abilities, args, true);
  }

  /** Whether every ability is allowed. */
  allows<A extends Ability, Args extends unknown[]>(
    abilities: Abilities<A, Args>,
    ...args: Fitting<A, Args>
  ): Promise<boolean> {
    return this.test(abilities, args, false);
  }

  /** The same as `allows`. */
  check<A extends Ability, Args extends unknown[]>(
    abilities: Abilities<A, Args>,
    ...args: Fitting<A, Args>
  ): Promise<boolean> {
    return this.test(abilities, args, false);
  }

  /** Whether at least one ability is denied. */
  async denies<A extends Ability, Args extends unknown[]>(
    abilities: Abilities<A, Args>,
    ...args: Fitting<A, Args>
  ): Promise<boolean> {
    return !(await this.test(abilities, args, false));
  }

  /** Whether any ability is allowed. */
  any<A extends Ability, Args extends unknown[]>(
    abilities: Abilities<A, Args>,
    ...args: Fitting<A, Args>
  ): Promise<boolean> {
    return this.test(abilities, args, true);
  }

  /** Whether every ability is denied. */
  async none<A extends Ability, Args extends unknown[]>(
    abilities: Abilities<A, Args>,
    ...args: Fitting<A, Args>
  ): Promise<boolean> {
    return !(await this.test(abilities, args, true));
  }

  /** The decision, with its message, code and status. */
  async inspect<A extends Ability, Args extends unknown[]>(
    ability: Known<A, Args[0]>,
    ...args: Fitting<A, Args>
  ): Promise<Decision> {
    return this.decide(ability, args);
  }

  /** The decision if it allows. Throws `AuthorizationException` if not. */
  async authorize<A extends Ability, Args extends unknown[]>(
    ability: Known<A, Args[0]>,
    ...args: Fitting<A, Args>
  ): Promise<Decision> {
    return (await this.decide(ability, args)).authorize();
  }

  /** The decision, and each step that ran with its answer. */
  async explain<A extends Ability, Args extends unknown[]>(
    ability: Known<A, Args[0]>,
    ...args: Fitting<A, Args>
  ): Promise<Explanation> {
    return explain(this.fieldRules, await this.asker(), ability, args);
  }

  /** Throws `AuthorizationException` unless the condition holds. No hook runs. */
  allowIf<User = unknown>(
    condition: InlineRule<User>,
    options: InlineOptions = {},
  ): Promise<Decision> {
    return authorizeInline('allowIf', condition, options, this.evaluator.ambient, () =>
      this.asker(),
    );
  }

  /** Throws `AuthorizationException` if the condition holds. No hook runs. */
  denyIf<User = unknown>(
    condition: InlineRule<User>,
    options: InlineOptions = {},
  ): Promise<Decision> {
    return authorizeInline('denyIf', condition, options, this.evaluator.ambient, () =>
      this.asker(),
    );
  }

  /** Find conditions for the records that the ability allows and that match `filter`. */
  where<A extends Ability, T, Args extends unknown[]>(
    ability: Known<A, T>,
    model: Model<T>,
    filter?: NoInfer<Filter<T>>,
    ...args: FittingAfter<A, T, Args>
  ): Promise<FindOptionsWhere<T>[]> {
    const conditions = this.evaluator.store.where(
      model,
      filter,
      () => this.asker(),
      this.rowsOf(ability, args),
      (asker) => (ability === 'view' ? viewableFor(this.fieldRules, asker) : undefined),
    );
    return conditions as Promise<FindOptionsWhere<T>[]>;
  }

  /** Restricts a query builder to the records that the ability allows, and returns it. */
  async scope<A extends Ability, T extends object, Args extends unknown[]>(
    ability: Known<A, T>,
    builder: SelectQueryBuilder<T>,
    ...args: FittingAfter<A, T, Args>
  ): Promise<SelectQueryBuilder<T>> {
    await this.evaluator.store.scope(builder, () => this.asker(), this.rowsOf(ability, args));
    return builder;
  }

  /** Whether each ability is allowed, for each record. At most one query an ability. */
  abilities<A extends Ability, T extends object, Args extends unknown[]>(
    abilities: readonly Known<A, T>[],
    records: readonly T[],
    ...args: FittingAfter<A, T, Args>
  ): Promise<AbilityMap<A>[]>;
  /** Whether each ability is allowed, for plain rows of a model. */
  abilities<A extends Ability, T>(
    abilities: readonly Known<A, T>[],
    model: Model<T>,
    rows: readonly object[],
    ...args: unknown[]
  ): Promise<AbilityMap<A>[]>;
  /** Whether each ability is allowed: `{ update: true, delete: false }`. */
  abilities<A extends Ability, S = undefined, Args extends unknown[] = []>(
    abilities: readonly Known<A, S>[],
    subject?: S extends readonly unknown[] ? never : S,
    ...args: FittingAfter<A, S, Args>
  ): Promise<AbilityMap<A>>;
  async abilities(
    abilities: readonly Ability[],
    ...args: unknown[]
  ): Promise<AbilityMap<string> | AbilityMap<string>[]> {
    if (!Array.isArray(abilities))
      throw new TypeError(
        "gate.abilities() takes an array of abilities, such as ['update', 'delete'].",
      );
    return abilityMaps(this.evaluator, await this.asker(), abilities as Ability[], args);
  }

  /** The fields that the ability reaches: of a record, or of every record of a class that it allows. */
  async fields<A extends string, Args extends [subject: object, ...unknown[]]>(
    ability: Known<A, Args[0]>,
    ...args: Args
  ): Promise<string[]> {
    const subject = this.fieldRules.subjectFor('fields', ability, args);
    return allowedFields(this.fieldRules, await this.asker(), ability, subject);
  }

  /** Throws `AuthorizationException` unless the user may make these changes to a record, or make a new one of them. */
  async authorizeChanges<A extends string, S extends object, After extends string = never>(
    ability: Known<A, S>,
    subject: S,
    changes: unknown,
    options: { after?: Known<After, S> | false } = {},
  ): Promise<void> {
    assertKnownOptions('gate.authorizeChanges()', options, ['after']);
    assertAbilityOption('gate.authorizeChanges()', 'after', options.after);
    const about = this.fieldRules.subjectFor('authorizeChanges', ability, [subject]);
    return authorizeChanges(this.fieldRules, await this.asker(), ability, about, changes, options);
  }

  /** A copy with only what the user may view. */
  async redact<T>(value: T): Promise<Awaited<T>> {
    const asker = this.asker();
    if (asker instanceof Promise) abandon(asker);
    const { ambient } = this.evaluator;
    const [call, request] = [ambient.call(), ambient.request()];
    const viewer = { asker: () => asker, call, request, isNamed: this.named !== CURRENT_USER };
    return (await redact(this.fieldRules, viewer, value)) as Awaited<T>;
  }

  private rowsOf(ability: Ability, args: readonly unknown[]): RowsOf {
    return (table, asker) => this.evaluator.rowsOf(asker, ability, table, args);
  }

  private asker(): MaybePromise<Asker> {
    return askerOf(this.evaluator.ambient, this.named, this.origin);
  }

  private testNow(
    abilities: Ability | readonly Ability[],
    args: readonly unknown[],
    any: boolean,
  ): boolean {
    const { evaluator, named } = this;
    const { ambient } = evaluator;
    const user = named === CURRENT_USER ? currentUserNow(ambient) : named;
    const origin = this.origin || ambient.hasOrigins ? originFor(ambient, this.origin) : undefined;
    return evaluator.test(user, abilities, args, any, evaluator.now, origin) === true;
  }

  private test(
    abilities: Ability | readonly Ability[],
    args: readonly unknown[],
    any: boolean,
  ): Promise<boolean> {
    try {
      const asker = this.asker();
      if (asker instanceof Promise) return this.testLater(asker, abilities, args, any);
      const { evaluator } = this;
      const { user, origin } = asker;
      const answer = evaluator.test(user, abilities, args, any, evaluator.waiting, origin);
      return answer === true ? YES : answer === false ? NO : answer;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  private async testLater(
    asker: Promise<Asker>,
    abilities: Ability | readonly Ability[],
    args: readonly unknown[],
    any: boolean,
  ): Promise<boolean> {
    const { evaluator } = this;
    const { user, origin } = await asker;
    return evaluator.test(user, abilities, args, any, evaluator.waiting, origin);
  }

  private async decide(ability: Ability, args: readonly unknown[]): Promise<Decision> {
    const { user, origin } = await this.asker();
    return this.evaluator.decide(user, ability, args, this.evaluator.waiting, origin);
  }
}
