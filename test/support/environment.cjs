// Jest's environment, less two costs that would be a good part of a run.
const { AsyncLocalStorage } = require('node:async_hooks');
const { runInContext } = require('node:vm');
const { TestEnvironment } = require('jest-environment-node');

/** Globals that no test replaces. `Date`, the timers and `process` are not among them. */
const FIXED =
  `Array ArrayBuffer BigInt Boolean Buffer Error Function JSON Map Math Number Object Promise Proxy
  Reflect RegExp Set String Symbol TypeError Uint8Array WeakMap WeakSet parseInt`.split(/\s+/);

const storages = new Set();
const run = Reflect.get(AsyncLocalStorage.prototype, 'run');
AsyncLocalStorage.prototype.run = function (...args) {
  storages.add(this);
  return run.apply(this, args);
};

module.exports = class extends TestEnvironment {
  constructor(...args) {
    super(...args);
    // In the sandbox each use of a global goes through a proxy. A constant is found before it.
    runInContext(`const { ${FIXED.join(', ')} } = globalThis;`, this.context);
  }

  // Jest leaves a storage on for each spec, and before Node 24 each slows every later promise down.
  async teardown() {
    for (const storage of storages) storage.disable();
    storages.clear();
    await super.teardown();
  }
};
