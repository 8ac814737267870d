// npm run bench [-- checks routes heap graphql lists tree fields growth]
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { cpus } from 'node:os';
import { spawn } from './support.js';

const UNITS = [
  [1e6, 'ms'],
  [1e3, 'µs'],
  [0, 'ns'],
];

function time(nanoseconds) {
  const [size, unit] = UNITS.find(([least]) => nanoseconds >= least);
  return `${Number((nanoseconds / (size || 1)).toPrecision(3)).toLocaleString('en')} ${unit}`;
}

function row(work, ours, beside, theirs) {
  return `| ${work} | ${time(ours)} | ${beside} | ${time(theirs)} | ${(theirs / ours).toFixed(2)}× |`;
}

/** One more peer for the row above. */
const also = (ours, beside, theirs) =>
  `| | | ${beside} | ${time(theirs)} | ${(theirs / ours).toFixed(2)}× |`;

const megabytes = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`;

const SUITES = {
  checks: (cost) => [
    row('`can`, a policy with a `before`', cost.can, 'permix, rules prebuilt', cost.permix),
    also(cost.can, 'CASL, ability prebuilt', cost.casl),
    also(cost.can, 'casbin, `enforceSync`', cost.casbin),
    also(cost.can, 'A bare `if`', cost.bare),
    row('`await allows`', cost.allows, 'AdonisJS Bouncer, prebuilt', cost.bouncer),
    row(
      'A `where` rule, in memory',
      cost.where,
      'CASL, ability built per request',
      cost.caslPerRequest,
    ),
  ],
  routes: ({ checked, open }) => [
    row(
      'A route with `@Can` and `ParamBinding`',
      checked.ambient,
      '`findOneBy`, then `if`',
      checked.hand,
    ),
    row('The same, `ambientUser: false`', checked.explicit, 'The same', checked.hand),
    row('A route with no check', open.ambient, 'The app without this module', open.hand),
    row('The same, `ambientUser: false`', open.explicit, 'The same', open.hand),
  ],
  heap: ({ before, after }) => [
    `| The heap after 200,000 more requests | ${megabytes(after)} | Before them | ${megabytes(before)} | |`,
  ],
  graphql: ({ hand, gate, guard }) => [
    row('100 GraphQL fields with `gate.allows`', gate, 'A DataLoader by hand', hand),
    row('The same with `@Can`', guard, 'The same', hand),
  ],
  lists: (cost) => [
    row('A page through `gate.where`', cost.where, 'The filter by hand, `find`', cost.handFind),
    row(
      'A page through `gate.scope`',
      cost.scope,
      'The filter by hand, a builder',
      cost.handBuilder,
    ),
  ],
  tree: ({ check, page }) => [
    row('A check up a tree of 100,000', check.ours, 'A recursive query by hand', check.hand),
    also(check.ours, 'The same, prepared, past TypeORM', check.prepared),
    row('The same, for who owns it all', check.owner, 'For who owns 20 folders', check.ours),
    row(
      'A page of that tree, `gate.scope`',
      page.scope,
      'A recursive query by hand, a builder',
      page.handBuilder,
    ),
    also(page.scope, 'The same, with the id in its text', page.handInline),
    row('The same, `gate.where`', page.where, 'The same in `Raw`, `find`', page.handFind),
  ],
  fields: ({ redact, instanceToPlain, time: each, bytes }) => [
    row(
      '`redact`, 1,000 posts with their authors',
      redact,
      "class-transformer's `instanceToPlain`",
      instanceToPlain,
    ),
    row('`redact` a post, page of 10,000', each[10_000], 'Page of 1,000', each[1000]),
    row('The same, page of 100,000', each[100_000], 'Page of 1,000', each[1000]),
    `| The heap that a post's copy keeps, page of 100,000 | ${Math.round(bytes[100_000])} B | Page of 1,000 | ${Math.round(bytes[1000])} B | |`,
  ],
  growth: ({ policies, abilities, startup }) => [
    row('`can` among 1,000 policies', policies[1000], 'Among 10', policies[10]),
    row(
      '`abilities` a record, page of 10,000',
      abilities[10_000],
      'Page of 1,000',
      abilities[1000],
    ),
    row('The same, page of 100,000', abilities[100_000], 'Page of 1,000', abilities[1000]),
    row(
      'Startup, 2,000 checked handlers',
      startup.with,
      'The app without this module',
      startup.without,
    ),
  ],
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SUITES);
const unknown = names.find((name) => !Object.hasOwn(SUITES, name));
if (unknown)
  throw new Error(`There is no suite '${unknown}'. Choose from ${Object.keys(SUITES).join(', ')}.`);

const quietly = { stdio: ['ignore', 'ignore', 'inherit'] };
if (!existsSync('bench/node_modules'))
  execSync('npm ci --ignore-scripts --loglevel=error', { ...quietly, cwd: 'bench' });
execSync('npm run build', quietly);

console.log(`${cpus().length} × ${cpus()[0].model}\n`);
console.log('| Work | Cost | Beside | Its cost | Ratio |\n| --- | --- | --- | --- | --- |');
console.log(`| **Node ${process.versions.node}** | | | | |`);
for (const name of names) {
  if (['lists', 'tree'].includes(name) && !process.env.POSTGRES_URL) {
    console.log(`| The suite '${name}' | Not run: set POSTGRES_URL | | | |`);
    continue;
  }
  const { first, stop } = await (name === 'heap' ? spawn('routes.js', name) : spawn(`${name}.js`));
  stop();
  console.log(SUITES[name](first).join('\n'));
}
