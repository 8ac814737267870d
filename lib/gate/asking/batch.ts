import type { Question, Store } from '../../conditions/store.js';

/** Holds back the questions of several checks until each has asked or ended, then asks once. */
export class Batch {
  private readonly questions: Question[] = [];
  private readonly answers: Promise<boolean[]>;
  private release!: () => void;

  constructor(
    store: Store,
    private running: number,
  ) {
    this.answers = new Promise<void>((resolve) => (this.release = resolve)).then(() =>
      store.ask(this.questions),
    );
  }

  readonly ask = (question: Question): Promise<boolean> => {
    const index = this.questions.push(question) - 1;
    this.pass();
    return this.answers.then((answers) => answers[index]!);
  };

  /** One check has asked or ended. One that has asked cannot end before the count is complete. */
  pass(): void {
    if (--this.running === 0) this.release();
  }
}
