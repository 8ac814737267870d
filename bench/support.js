import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

export const library = () => import('../dist/esm/index.js');

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/**
 * Runs every contender once a round, in rotating order, and gives each one's median cost. A
 * contender returns `{ cost, answers }`, and all must give the same answers.
 */
export async function interleave(contenders, { rounds, warmUp = 2 }) {
  const names = Object.keys(contenders);
  const costs = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = -warmUp; round < rounds; round++) {
    const answers = new Map();
    for (let turn = 0; turn < names.length; turn++) {
      const name = names[(turn + round + warmUp) % names.length];
      const result = await contenders[name](round);
      answers.set(name, JSON.stringify(result.answers));
      if (round >= 0) costs[name].push(result.cost);
    }
    if (new Set(answers.values()).size > 1) {
      throw new Error(`The contenders disagree: ${JSON.stringify([...answers]).slice(0, 2000)}`);
    }
  }
  return Object.fromEntries(names.map((name) => [name, median(costs[name])]));
}

/** A contender that costs the nanoseconds that `work` takes for each of `count` operations. */
export const timed = (count, work) => async (round) => {
  const start = process.hrtime.bigint();
  const answers = await work(round);
  return { cost: Number(process.hrtime.bigint() - start) / count, answers };
};

export function moduleOf(metadata) {
  return Reflect.decorate([Module(metadata)], class BenchModule {});
}

export const contextOf = (imports) =>
  NestFactory.createApplicationContext(moduleOf({ imports }), { logger: ['error'] });

/** Adds a handler, as TypeScript's decorators would. `parameters` are `[decorator, type]` pairs. */
export function addHandler({ prototype }, name, decorators, parameters, method) {
  Object.defineProperty(prototype, name, { value: method, writable: true, configurable: true });
  Reflect.defineMetadata(
    'design:paramtypes',
    parameters.map(([, type]) => type),
    prototype,
    name,
  );
  for (const [index, [decorate]] of parameters.entries()) decorate(prototype, name, index);
  Reflect.decorate(decorators, prototype, name, Object.getOwnPropertyDescriptor(prototype, name));
}

/** Starts a file of this folder in a process of its own, and waits for its first message. */
export async function spawn(file, ...args) {
  const child = fork(fileURLToPath(new URL(file, import.meta.url)), args, {
    execArgv: ['--expose-gc'],
  });
  const exited = once(child, 'exit').then(([code]) =>
    Promise.reject(new Error(`${file} exited with ${code}.`)),
  );
  const reply = async () => (await Promise.race([once(child, 'message'), exited]))[0];
  const first = await reply();
  return { first, ask: (question) => (child.send(question), reply()), stop: () => child.kill() };
}

/** Listens, tells the parent process where, and then answers it with the CPU time or the heap. */
export async function serve(app) {
  await app.listen(0, '127.0.0.1');
  process.on('disconnect', () => process.exit());
  process.on('message', (question) => {
    if (question === 'heap') globalThis.gc();
    const { user, system } = process.cpuUsage();
    process.send(question === 'heap' ? process.memoryUsage().heapUsed : user + system);
  });
  process.send(await app.getUrl());
}
