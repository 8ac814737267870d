import type { Posed, Question, Store } from '../../conditions/store.js';
import { abandon, type MaybePromise } from '../../support/maybe-promise.js';
import type { Decision } from '../answers/decision.js';
import type { Host, Mode } from './mode.js';
import { RecordMode } from './record-mode.js';

type AskAll = (questions: readonly Posed[]) => Promise<boolean[]>;

/** Makes many checks, with one query at a time for all that memory cannot settle. */
export async function inBatch(
  host: Host,
  askAll: AskAll,
  checks: readonly (readonly unknown[])[],
  emits: boolean,
  decide: (args: readonly unknown[], mode: Mode) => MaybePromise<Decision>,
): Promise<Decision[]> {
  const batch = new Batch(host.store, askAll, checks.length);
  const mode = new RecordMode(host, batch.ask, { emits, isPage: true });
  const decisions = new Array<Decision>(checks.length);
  const pending: Promise<void>[] = [];
  const finish = (index: number, decision: Decision): void => {
    decisions[index] = decision;
    batch.pass();
  };
  const finishLater = async (index: number, decision: Promise<Decision>): Promise<void> =>
    finish(index, await decision);
  try {
    for (let index = 0; index < checks.length; index++) {
      const decision = decide(checks[index]!, mode);
      if (decision instanceof Promise) pending.push(finishLater(index, decision));
      else finish(index, decision);
    }
  } catch (error) {
    // The batch is never asked once a check has failed, but a rule may still reject.
    abandon(Promise.all(pending));
    throw error;
  }
  await Promise.all(pending);
  return decisions;
}

/** Holds back the questions of several checks until each has asked or ended, then asks once. */
class Batch {
  private round: Round | undefined;

  constructor(
    private readonly store: Store,
    private readonly askAll: AskAll,
    private running: number,
  ) {}

  readonly ask = (question: Question): Promise<boolean> => {
    const posed = this.store.pose(question);
    return posed instanceof Promise ? posed.then((one) => this.add(one)) : this.add(posed);
  };

  /** One check has asked or ended. Those that have asked run again once they are answered. */
  pass(): void {
    const { round } = this;
    if (--this.running > 0 || !round) return;
    this.round = undefined;
    this.running = round.questions.length;
    round.release();
  }

  private add(question: Posed): Promise<boolean> {
    const { questions, answers } = (this.round ??= this.open());
    const index = questions.push(question) - 1;
    this.pass();
    return answers.then((all) => all[index]!);
  }

  private open(): Round {
    const questions: Posed[] = [];
    let release!: () => void;
    const answers = new Promise<void>((resolve) => (release = resolve)).then(() =>
      this.askAll(questions),
    );
    return { questions, answers, release };
  }
}

interface Round {
  readonly questions: Posed[];
  readonly answers: Promise<boolean[]>;
  readonly release: () => void;
}
