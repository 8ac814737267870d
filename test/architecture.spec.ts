import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import * as library from 'nestjs-can';

/** A folder of lib/ may import only those after it. `.` is the wiring at its top. */
const LAYERS = [
  'cli testing',
  '.',
  'integrations',
  'routes',
  'typeorm',
  'binding',
  'gate',
  'conditions',
  'calls',
  'nest',
  'support',
].map((names) => names.split(' '));

/** The parts of a folder, likewise. */
const PARTS = {
  routes: ['enforce', 'plan', 'declare'],
  gate: ['asking', 'fields', 'evaluator', 'rules', 'answers'],
};

const folderOf = (path: string) => dirname(relative('lib', path)).split(sep)[0]!;
const partOf = (path: string) => dirname(relative('lib', path)).split(sep)[1]!;
const layerOf = (path: string) => LAYERS.findIndex((names) => names.includes(folderOf(path)));

const files = readdirSync('lib', { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.ts'))
  .map((name) => join('lib', name));

const imports = files.flatMap((file) =>
  Array.from(
    readFileSync(file, 'utf8').matchAll(/(?:from |import\(?|declare module) ?'(\.[^']+)\.js'/g),
    ([, path]) => ({ file, target: join(dirname(file), `${path}.ts`) }),
  ),
);

/** The files outside these folders whose code, less comments and messages, matches. */
const matching = (pattern: RegExp, ...except: string[]) =>
  files.filter((file) => {
    const code = readFileSync(file, 'utf8').replace(/\/\*.*?\*\/|\/\/[^\n]*|`[^`]*`/gs, '');
    return !except.some((path) => file.startsWith(join('lib', path))) && pattern.test(code);
  });

describe('lib/', () => {
  it('imports only downwards', () => {
    expect(imports.length).toBeGreaterThan(100);
    expect(files.filter((file) => layerOf(file) < 0)).toEqual([]);
    const upwards = imports.filter(({ file, target }) => {
      if (folderOf(file) !== folderOf(target)) return layerOf(target) <= layerOf(file);
      const parts: string[] = PARTS[folderOf(file)] ?? [];
      return parts.indexOf(partOf(target)) < parts.indexOf(partOf(file));
    });
    expect(upwards).toEqual([]);
  });

  it('has no circle of imports, not even of types', () => {
    const done = new Set<string>();
    const circles: string[] = [];
    const visit = (file: string, path: string[]) => {
      if (path.includes(file))
        return circles.push([...path.slice(path.indexOf(file)), file].join(' > '));
      if (done.has(file)) return;
      for (const one of imports) if (one.file === file) visit(one.target, [...path, file]);
      done.add(file);
    };
    for (const file of files) visit(file, []);
    expect(circles).toEqual([]);
  });

  it('keeps transports and SQL out of gate/', () => {
    const leaks = imports.filter(
      ({ file, target }) => folderOf(file) === 'gate' && /transport|sql/.test(target),
    );
    expect(leaks).toEqual([]);
  });

  it('keeps the gate out of binding/, and leaves the store and the integrations to the wiring', () => {
    const leaks = imports.filter(({ file, target }) => {
      const [from, to] = [folderOf(file), folderOf(target)];
      if (from === to || from === '.') return false;
      return to === 'typeorm' || to === 'integrations' || (from === 'binding' && to === 'gate');
    });
    expect(leaks).toEqual([]);
  });

  it("uses Nest's internals only in nest/", () => {
    const internals =
      /'@nestjs\/(core|common\/)|'(graphql|microservices|websockets):|\bmetatype\b|\.injectables\b/;
    expect(matching(internals)).toContain(join('lib', 'nest', 'container.ts'));
    // The module names two of Nest's providers, to have them injected.
    expect(matching(internals, 'nest', 'authorization.module.ts')).toEqual([]);
  });

  it('touches TypeORM only in typeorm/', () => {
    const uses =
      /'typeorm'|\.(metadata|driver|expressionMap|column|isOwning)\b|link!?\??\.(relation|to)\b/;
    expect(matching(uses)).toContain(join('lib', 'typeorm', 'store.ts'));
    expect(matching(uses, 'typeorm', join('conditions', 'typeorm.types.ts'))).toEqual([]);
  });

  it('exports only what users need', () => {
    expect(Object.keys(library).sort()).toEqual([
      'AllowGuest',
      'Authorizable',
      'AuthorizationException',
      'AuthorizationModule',
      'AuthorizeResource',
      'Can',
      'CanAny',
      'CanChange',
      'CanGuard',
      'Decision',
      'Fields',
      'Gate',
      'GateService',
      'HostParam',
      'ParamBinding',
      'Policy',
      'RouteBindings',
      'RouteKey',
      'SkipAuthorization',
      'UsePolicy',
      'allOf',
      'allowed',
      'anyOf',
      'fromRequest',
      'noneOf',
      'oncePerRequest',
      'recordOf',
      'where',
    ]);
  });
});
