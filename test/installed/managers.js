// One app with older pins, installed by each package manager on Node 22, with nothing overruled.
import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { TSC } from './apps.js';
import { locked, readJson } from './project.js';
import { HBS_TYPES, MANAGERS, NEST_11, NODE, PINNED, PINNED_AROUND } from './versions.js';
import { once, onNode, packed, project } from './workspace.js';

const pins = { ...PINNED, ...locked(['sql.js']) };
const onNode22 = (name) => project(name).with(onNode(NODE[22]));

function versionsIn(app) {
  const { packages } = readJson(app.folder, 'package-lock.json');
  return Object.fromEntries(Object.entries(packages).map(([path, { version }]) => [path, version]));
}

/** npm's app exists before it gets the package, and has the compiler too. The others take what it built. */
const built = once(() => {
  const app = onNode22('npm');
  const compiler = { typescript: NEST_11.typescript, ...locked(['@types/node']), ...HBS_TYPES };
  app.write('package.json', {
    private: true,
    dependencies: { ...pins, ...PINNED_AROUND, ...compiler },
  });
  app.npm('install');
  const before = versionsIn(app);
  app.npm('install', packed()['nestjs-can']);
  assert.deepEqual(versionsIn(app), { ...versionsIn(app), ...before }, 'It changed a version.');
  app.npm('install', '--engine-strict', '--strict-peer-deps');
  app.copy('test/installed/app.tsconfig.json', 'tsconfig.json');
  app.copy('test/installed/pinned', 'src');
  app.copy('test/installed/serve.ts', 'src/serve.ts');
  for (const name of ['post', 'user']) app.copy(`test/recipes/${name}.ts`, `src/${name}.ts`);
  app.copy('test/installed/existing', 'src/existing');
  for (const name of ['domain-classes', 'passport', 'user'])
    app.copy(`test/recipes/${name}.ts`, `src/existing/${name}.ts`);
  app.node([TSC]);
  return app;
});

/** Gives an app that is ready to install, and the path of its package manager. */
function appFor(name, bin) {
  const home = project(`${name}-home`).install('commonjs', MANAGERS[name]);
  const app = onNode22(name);
  app.write('package.json', { name: 'app', private: true, dependencies: { ...pins, ...packed() } });
  cpSync(join(built().folder, 'dist'), join(app.folder, 'dist'), { recursive: true });
  return [app, join(home.folder, 'node_modules/.bin', bin)];
}

/** The other managers fetch from wherever npm does. */
const registry = () => built().output('npm', ['config', 'get', 'registry']).trim();

/** `command` and `lead` run a program of the app. */
function tryApp(app, command, ...lead) {
  app.run(command, [...lead, 'node', 'dist/app.test.js']);
  const routes = app.output(command, [...lead, 'nestjs-can', 'route:list']);
  assert.match(routes, /^GET +\/posts\/:post .* @Can\('view', 'post'\) +post: Post$/m);
}

export function npm() {
  const app = built();
  const PATH = `${join(app.folder, 'node_modules/.bin')}:${app.env.PATH}`;
  tryApp(app.with({ PATH }), 'env');
}

export function existing() {
  built().node(['dist/existing/app.test.js']);
}

export function pnpm() {
  const [app, bin] = appFor('pnpm', 'pnpm');
  // Without hoisting, a package finds only what it declares.
  app.write('pnpm-workspace.yaml', {
    hoist: false,
    engineStrict: true,
    strictPeerDependencies: true,
    strictDepBuilds: false,
  });
  app.run(bin, ['install', '--prefer-offline', '--reporter=append-only', '--registry', registry()]);
  tryApp(app, bin, 'exec');
}

export function yarn1() {
  const [app, bin] = appFor('yarn1', 'yarn');
  // Its cache would keep an earlier tarball of the same version.
  app.run(bin, ['install', '--silent', '--cache-folder', '.cache', '--registry', registry()]);
  tryApp(app, bin, '--silent');
}

/** Plug'n'Play has no node_modules, and refuses every import that is not declared. */
export function yarn4() {
  const [app, bin] = appFor('yarn4', 'yarn');
  app.write('.yarnrc.yml', {
    nodeLinker: 'pnp',
    npmRegistryServer: registry(),
    enableTelemetry: false,
    enableScripts: false,
    enableImmutableInstalls: false,
  });
  app.run(bin, ['install']);
  tryApp(app, bin);
}
