import type { RowQuestion } from '../memory/judge.js';
import { isUnchanged } from './as-stored.js';
import { intoQueries, type RowLookup } from './branches.js';
import type { Cell, Inquiry } from './inquiry.js';
import { withLockedRows } from './locked.js';
import type { PosedRow } from './pose.js';
import { type Found, select } from './select.js';

/** One inquiry on its way to an answer. */
interface Errand extends RowLookup {
  readonly index: number;
  readonly inquiry: Inquiry;
  /** The values that stand in for the row's. */
  readonly given: readonly Cell[];
}

/**
 * Answers all questions about one table in one query, unless a database's limits forbid it. The
 * stored row answers only where it still holds what memory does: the rest is asked again, with
 * memory's values in place of the row's.
 */
export async function ask(questions: readonly PosedRow[]): Promise<boolean[]> {
  const answers = questions.map(() => true);
  let errands: Errand[] = [];

  const open = (index: number, found: boolean | Inquiry[]): void => {
    if (found === false) answers[index] = false;
    if (typeof found === 'boolean') return;
    for (const inquiry of found) {
      // A changed row needs a SELECT of its own, and most rows of a page are as they were.
      const given = questions.length === 1 ? inquiry.changed : [];
      errands.push(errandOf(questions[index]!, index, inquiry, given));
    }
  };
  let inquired = questions.map((question) => question.inquired);
  if (questions.some(({ manager }) => manager.queryRunner))
    inquired = await withLockedRows(questions, inquired);
  for (const [index, found] of inquired.entries()) open(index, found);

  while (errands.length > 0) {
    const queries = intoQueries(errands.filter(({ index }) => answers[index]));
    const unsaved = new Set<number>();
    errands = [];
    for (const branches of queries) {
      const selection = await select(branches);
      for (const [at, branch] of branches.entries()) {
        const rows = branch.map((errand) => selection.find(at, errand));
        const isApart = rows.every((row) => !row);
        for (const [place, errand] of branch.entries()) {
          const row = rows[place];
          const { index, inquiry, given } = errand;
          const differing = row ? differences(errand, row) : [];
          // The row's generated column is of other values than such a record holds.
          if (
            differing.length > 0 &&
            inquiry.isUnknown &&
            [...inquiry.read].some(({ column }) => column!.generatedType)
          )
            answers[index] = false;
          else if (differing.length > 0)
            errands.push(errandOf(questions[index]!, index, inquiry, [...given, ...differing]));
          else if (!row && inquiry.isUnknown && !selection.hasRows(at)) unsaved.add(index);
          // A database takes '01' for 1, and may take 'ANN' for 'ann'. Such a key is not unsaved, so
          // it is asked without those that have their rows, then alone, and denied if it finds one.
          else if (!row && inquiry.isUnknown && branch.length > 1)
            errands.push({ ...errand, isApart });
          // The locked row is newer than the snapshot.
          else if (!row && inquiry.isCurrent && errand.key)
            errands.push(errandOf(questions[index]!, index, { ...inquiry, isMoved: true }, given));
          else if (!row?.holds) answers[index] = false;
        }
      }
    }
    for (const index of unsaved) open(index, await questions[index]!.asUnsaved!());
  }
  return answers;
}

function errandOf(
  { entity, manager }: RowQuestion,
  index: number,
  inquiry: Inquiry,
  changed: readonly Cell[],
): Errand {
  const { shape, key, where, cells, metAgain, isMoved, isUnknown } = inquiry;
  const isLoose = !key || isMoved;
  const given = isLoose ? cells : changed;
  const isMetAgain = given.some(([field]) => metAgain.includes(field));
  return {
    entity,
    manager,
    index,
    inquiry,
    given,
    key: isLoose ? undefined : key,
    asked:
      isLoose || given.length > 0
        ? { is: 'held', shape, key, mayBeNew: isLoose, cells: given, isMetAgain, where }
        : where,
    selected: cells.filter((cell) => !given.includes(cell)).map(([field]) => field),
    mustExist: !isUnknown && !inquiry.isCurrent,
  };
}

function differences({ entity, inquiry, given }: Errand, row: Found): Cell[] {
  return inquiry.cells.filter(
    (cell) =>
      !given.includes(cell) && !isUnchanged(row.valueOf(cell[0]), cell[1], cell[0], entity.source),
  );
}
