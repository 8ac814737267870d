// npm run test:mutation -- [lib/… paths] [test/… paths] [-t name] [--budget ms] [--only file] [--whole] [--report]
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { FOLDER, Journal } from './journal.js';
import { instrument, isMutated } from './mutants.js';
import { batches, filesIn } from './specs.js';
import { watch } from './watch.js';
import { tryWhole } from './whole.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    // How long each test is run again with mutants. Another run goes on where this one stopped.
    budget: { type: 'string', default: '3000' },
    // Only the tests whose names match.
    name: { type: 'string', short: 't' },
    // A file with lines from living.txt. Only those mutants are tried, and one at a time.
    only: { type: 'string' },
    // Runs the specs anew for each mutant. Slow, and the only way for code that runs as a module loads.
    whole: { type: 'boolean' },
    // Runs nothing, and tells what is known.
    report: { type: 'boolean' },
  },
});

function chosenIn(folder) {
  const paths = positionals.filter((path) => path.startsWith(folder));
  return (file) => paths.length === 0 || paths.some((path) => file.startsWith(path));
}

const only = values.only && new Set(readFileSync(values.only, 'utf8').split(/\s/));
const mutants = filesIn('lib')
  .filter(isMutated)
  .filter(chosenIn('lib'))
  .flatMap((path) => instrument(path, readFileSync(path, 'utf8')).mutants)
  .filter(({ id }) => !only || only.has(id));

if (!values.report) {
  const { killed } = new Journal();
  const wanted = mutants.map(({ id }) => id).filter((id) => !killed.has(id));
  const plan = `${FOLDER}plan-${process.pid}.json`;
  writeFileSync(plan, JSON.stringify({ wanted, budget: Number(values.budget), isAlone: !!only }));
  const flags = values.name ? [`--testNamePattern=${values.name}`] : [];
  const all = batches(chosenIn('test'));
  if (values.whole) tryWhole(wanted, all.flat(), flags);
  else for (const specs of all) await watch(specs, plan, flags);
  rmSync(plan);
}

const journal = new Journal();
const counts = { mutants: mutants.length, killed: 0, survived: 0, untried: 0, uncovered: 0 };
const living = [];
for (const { id, path, line, from, to } of mutants) {
  const verdict = journal.verdict(id);
  counts[verdict]++;
  if (verdict !== 'killed') living.push(`${path}:${line}\t${verdict}\t${id}\t${from} → ${to}\n`);
}
if (!only) writeFileSync(`${FOLDER}living.txt`, living.join(''));
console.log(only ? living.join('') : 'Those not killed are in .mutation/living.txt.\n', counts);
