import type { Asker, Origin } from '../calls/ambient.js';
import type { MaybePromise } from '../support/maybe-promise.js';
import type { Field, Link } from './field.js';
import type { Listed } from './listed.js';
import type { Model } from './model.js';
import type { Predicate, RulePredicate } from './predicate.js';

/** Whether a record satisfies a predicate, as the store that is asked has put it. */
export interface Question {
  readonly record: object;
}

/** A question, with all that it needs of its record as that was when it was asked. */
export interface Posed {
  /** Only questions with the same manager and table can share a query. */
  readonly manager: object;
  readonly table: string;
}

/** Memory could not settle a condition. */
export interface Unsettled {
  /** Why, and what to do about it, as a sentence. */
  readonly reason: string;
  /** For the database. Absent if there is no one database to ask. */
  readonly question?: Question;
}

/** A condition within a `where()`, for the gate to fill in. */
export interface Hole {
  readonly condition: object;
  readonly predicate: RulePredicate;
  /** The relations that lead to it, if any. */
  readonly path: readonly string[];
  /** The last of them, unless the row is a plain one. */
  readonly link: Link | undefined;
}

/** What parsing a rule's conditions has met. */
export interface Notes {
  holes: Hole[] | undefined;
  /** A part that matches nothing for safety's sake, and so must not be negated. */
  fault: string | undefined;
  /** Why a part seems to be written for another ORM, as a sentence. */
  foreign: string | undefined;
}

/** One model's records in one database, or plain rows, which have none. */
export interface Table {
  /** Empty if it has none. */
  readonly key: readonly Field[];
  /** Checks what `where()` was given. */
  parse(conditions: unknown, notes: Notes): Predicate;
  /** The other end of one of its relations. Plain rows have none. */
  across?(link: Link): StoredTable;
  /** Checks a record in memory. What that cannot settle is a question for `manager`. */
  judge(predicate: Predicate, record: object, manager: object | undefined): boolean | Unsettled;
}

/** A table whose rows can be listed. */
export interface StoredTable extends Table {
  readonly model: Model;
  /** Itself, and then the subclasses that share its rows. */
  family(): readonly StoredTable[];
  /** One predicate for all rows, from one for each of `family()`. */
  byClass(predicates: readonly Predicate[]): Predicate;
  /** Notes that a record is of this table, if its class cannot tell. */
  adopt(record: object): void;
}

/** Where a record's row is. */
export interface Site {
  /** Several if it may be from any of several databases. */
  readonly tables: readonly Table[];
  readonly manager: object | undefined;
  /** With several tables: how to choose one, as a sentence. */
  readonly ambiguity?: string;
  /** Whether each of them is asked what memory cannot settle. They must then agree. */
  readonly asksAll?: boolean;
}

/** Gives the rows of a table that a list may hold. */
export type RowsOf = (table: StoredTable, asker: Asker) => MaybePromise<Listed>;

/** Gives the rows of a table on which the user may view a field, unless no rule guards it. */
export type Viewable = (
  table: StoredTable,
  field: string,
  isRelated: boolean,
) => Promise<Predicate | undefined>;

/** All that the gate asks of a data layer. */
export interface Store {
  /** The models of the databases that the app provides. */
  models(): Model[];
  /** What a record is, if its class cannot tell and the store has loaded it. */
  modelOf(record: object): Model | undefined;
  /** The manager for what `gate.using()` was given. */
  managerOf(given: unknown): object;
  /** `named` is the model that the caller named. Unless it `waits`, this gives no promise. */
  siteOf(
    record: object,
    named: Model | undefined,
    origin: Origin | undefined,
    waits: boolean,
  ): MaybePromise<Site>;
  /** Gives a promise if the record holds one that the question needs. */
  pose(question: Question): MaybePromise<Posed>;
  /** Answers questions in as few queries as it can. */
  ask(questions: readonly Posed[]): Promise<boolean[]>;
  /** Whether its manager still answers as it did, after `ask` has failed with this error. */
  mayAskAgain(question: Posed, error: unknown): boolean;
  /** The work of `gate.where`. */
  where(
    model: unknown,
    filter: unknown,
    getAsker: () => MaybePromise<Asker>,
    rowsOf: RowsOf,
    viewableFor: (asker: Asker) => Viewable | undefined,
  ): Promise<object[]>;
  /** The work of `gate.scope`. */
  scope(builder: unknown, getAsker: () => MaybePromise<Asker>, rowsOf: RowsOf): Promise<void>;
}
