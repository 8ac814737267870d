import type { Posed, Store } from '../../conditions/store.js';
import { atEndOfTurn } from '../../support/turn.js';

/** The questions of one check, or of one page of checks, which fail together. */
interface Waiting {
  readonly questions: readonly Posed[];
  readonly resolve: (answers: boolean[]) => void;
  readonly reject: (error: unknown) => void;
}

/** Lets the checks of one request that wait at the same time share their queries. */
export class Queue {
  /** By request, until the end of this turn: one line for each manager and table. */
  private readonly lines = new Map<object, Waiting[][]>();

  constructor(private readonly store: Store) {}

  /** Without a request nothing tells whose a question is, so it is asked alone. */
  ask(questions: readonly Posed[], request: object | undefined): Promise<boolean[]> {
    if (!request) return this.store.ask(questions);
    const line = this.lineOf(questions[0]!, request);
    return new Promise((resolve, reject) => line.push({ questions, resolve, reject }));
  }

  private lineOf({ manager, table }: Posed, request: object): Waiting[] {
    const lines = this.lines.get(request) ?? this.open(request);
    let line = lines.find(([first]) => {
      const other = first!.questions[0]!;
      return other.manager === manager && other.table === table;
    });
    if (!line) lines.push((line = []));
    return line;
  }

  private open(request: object): Waiting[][] {
    const lines: Waiting[][] = [];
    this.lines.set(request, lines);
    // Each request has a callback of its own, so that its queries run in its async context.
    atEndOfTurn(() => {
      this.lines.delete(request);
      for (const line of lines) void this.answer(line);
    });
    return lines;
  }

  /** After an error each half is asked by itself, until only the checks that cause it fail. */
  private async answer(line: readonly Waiting[]): Promise<void> {
    const all: Posed[] = [];
    for (const { questions } of line) for (const one of questions) all.push(one);
    let answers;
    try {
      answers = await this.store.ask(all);
    } catch (error) {
      if (line.length === 1 || !all.every((one) => this.store.mayAskAgain(one, error))) {
        for (const { reject } of line) reject(error);
        return;
      }
      const half = line.length >> 1;
      await Promise.all([this.answer(line.slice(0, half)), this.answer(line.slice(half))]);
      return;
    }
    let at = 0;
    for (const { questions, resolve } of line) resolve(answers.slice(at, (at += questions.length)));
  }
}
