/** The blocks around a test of jest-circus, from the outermost. */
export const blocksOf = ({ parent }) => (parent ? [...blocksOf(parent), parent] : []);

const hooks = (blocks, type) =>
  blocks.flatMap((one) => one.hooks).filter((one) => one.type === type);

export async function passes(steps, context, timeout) {
  let timer;
  const late = new Promise((resolve) => (timer = setTimeout(resolve, timeout, false)));
  const run = async () => {
    for (const { fn } of steps) await fn.call(context);
    return true;
  };
  return Promise.race([run().catch(() => false), late]).finally(() => clearTimeout(timer));
}

/** Runs a test again, between its hooks, and tells whether it has passed. */
export async function rerun(test, timeout, beforeCleaning) {
  const [blocks, context] = [blocksOf(test), {}];
  const hasPassed = await passes([...hooks(blocks, 'beforeEach'), test], context, timeout);
  beforeCleaning();
  let isClean = true;
  for (const hook of hooks(blocks.toReversed(), 'afterEach'))
    isClean = (await passes([hook], context, timeout)) && isClean;
  return hasPassed && isClean;
}

/** Runs these tests again from their `beforeAll` hooks on, as far as the first that fails. */
export async function replay(tests, timeout, beforeCleaning) {
  const blocks = blocksOf(tests[0]);
  let hasPassed = await renew(tests[0], timeout);
  for (const test of tests) hasPassed &&= await rerun(test, timeout, () => {});
  beforeCleaning();
  for (const hook of hooks(blocks.toReversed(), 'afterAll')) await passes([hook], {}, timeout);
  return hasPassed;
}

/** Runs the `beforeAll` hooks around a test again, for an app that no mutant has touched. */
export const renew = (test, timeout) => passes(hooks(blocksOf(test), 'beforeAll'), {}, timeout);
