const { runInContext } = require('node:vm');
const { TestEnvironment } = require('jest-environment-node');

/** Globals that nothing replaces. `Date`, the timers and `process` are not among them. */
const FIXED =
  `Array ArrayBuffer BigInt Boolean Buffer Error Float32Array Float64Array Function Int8Array Int16Array
  Int32Array JSON Map Math Number Object Promise Proxy Reflect RegExp Set String Symbol TypeError Uint8Array
  Uint16Array Uint32Array WeakMap WeakSet isFinite isNaN parseFloat parseInt`.split(/\s+/);

// In jest's sandbox each use of a global goes through a proxy. A constant of the same name is found first.
module.exports = class extends TestEnvironment {
  constructor(...args) {
    super(...args);
    runInContext(`const { ${FIXED.join(', ')} } = globalThis;`, this.context);
  }
};
