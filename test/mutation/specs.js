import { readdirSync } from 'node:fs';

const FIRST = ['composed', 'conditions', 'typeorm', 'queries', 'gate', 'fields'];
const SKIPPED = /^test\/(architecture|browser|cli|faults|installed|sample)\b/;
const GENERATED = /agreement|ways|-property|apart|binding\/keys/;
// Jest never frees a spec's ES modules.
const SPECS_A_PROCESS = 8;

export const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((file) => `${folder}/${file.replaceAll('\\', '/')}`)
    .sort();

/** Those nearest to the decisions come first, and the slow ones with generated cases last. */
function rank(spec) {
  if (GENERATED.test(spec)) return FIRST.length + 1;
  const at = FIRST.indexOf(spec.split('/')[1]);
  return at < 0 ? FIRST.length : at;
}

/** The specs that `isChosen`, as a list for each process. */
export function batches(isChosen) {
  const specs = filesIn('test')
    .filter((file) => file.endsWith('.spec.ts') && !SKIPPED.test(file) && isChosen(file))
    .sort((one, other) => rank(one) - rank(other));
  const all = [];
  while (specs.length > 0) all.push(specs.splice(0, SPECS_A_PROCESS));
  return all;
}
