import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import * as library from 'nestjs-can';

/** What each folder of lib/ may import. `.` is the wiring at its top. oxlint forbids cycles. */
const MAY_KNOW = {
  context: [],
  query: ['context'],
  gate: ['query', 'context'],
  binding: ['query', 'context'],
  routes: ['binding', 'gate', 'query', 'context'],
  '.': ['routes', 'binding', 'gate', 'query', 'context'],
  testing: ['.', 'routes', 'binding', 'gate', 'query', 'context'],
  cli: ['.', 'routes', 'binding', 'gate', 'query', 'context'],
};

const folderOf = (path: string) => dirname(relative('lib', path)).split(sep)[0]!;

const imports = readdirSync('lib', { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.ts'))
  .map((name) => join('lib', name))
  .flatMap((file) =>
    Array.from(
      readFileSync(file, 'utf8').matchAll(/(?:from |import\(?) ?'(\.[^']+)'/g),
      ([, path]) => ({
        file,
        target: join(dirname(file), path!),
      }),
    ),
  );

describe('lib/', () => {
  it('imports only downwards', () => {
    expect(imports.length).toBeGreaterThan(100);
    const upwards = imports.filter(
      ({ file, target }) =>
        ![folderOf(file), ...MAY_KNOW[folderOf(file)]].includes(folderOf(target)),
    );
    expect(upwards).toEqual([]);
  });

  it('keeps transports and SQL out of gate/', () => {
    const leaks = imports.filter(
      ({ file, target }) => folderOf(file) === 'gate' && /transport|sql/.test(target),
    );
    expect(leaks).toEqual([]);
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
      'CanGuard',
      'Decision',
      'Gate',
      'GateService',
      'ParamBinding',
      'Policy',
      'RouteBindings',
      'RouteKey',
      'SkipAuthorization',
      'UsePolicy',
      'fromRequest',
      'recordOf',
      'where',
    ]);
  });
});
