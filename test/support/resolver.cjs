// Fastify and Apollo require() packages that are ESM only. Node can load those, but jest before
// Node 24.9 cannot, so it is handed a CommonJS copy that is written beside each such file.
const { existsSync, readFileSync, renameSync, writeFileSync } = require('node:fs');
const path = require('node:path');

function isEsm(file) {
  if (!file.endsWith('.js')) return file.endsWith('.mjs');
  let folder = path.dirname(file);
  while (!existsSync(path.join(folder, 'package.json'))) folder = path.dirname(folder);
  return require(path.join(folder, 'package.json')).type === 'module';
}

function resolve(request, options) {
  const file = options.defaultResolver(request, options);
  const isRequired = options.conditions?.includes('require');
  // A test that mocks Nest for a CommonJS package has to name the copy that the package would get.
  const isForPackage = options.basedir.includes('node_modules') || request.startsWith('@nestjs/');
  if (!isRequired || !isForPackage || !isEsm(file)) return file;

  const copy = `${file}.jest.cjs`;
  if (!existsSync(copy)) {
    const { code } = require('@swc/core').transformSync(readFileSync(file, 'utf8'), {
      jsc: { target: 'es2023' },
      module: { type: 'commonjs' },
    });
    writeFileSync(`${copy}.${process.pid}`, code);
    renameSync(`${copy}.${process.pid}`, copy);
  }
  return copy;
}

// Jest asks again for each spec, and what packages import does not change during a run.
const known = new Map();

module.exports = (request, options) => {
  if (!options.basedir.includes('node_modules')) return resolve(request, options);
  const key = `${options.basedir}\0${request}\0${options.conditions}\0${options.paths}`;
  if (!known.has(key)) known.set(key, resolve(request, options));
  return known.get(key);
};
