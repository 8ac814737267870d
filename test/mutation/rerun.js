/** The blocks around a test of jest-circus, from the outermost. */
export const blocksOf = ({ parent }) => (parent ? [...blocksOf(parent), parent] : []);

const hooks = (blocks, type) =>
  blocks.flatMap((one) => one.hooks).filter((one) => one.type === type);

async function passes(steps, context, timeout) {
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

/** Runs the `beforeAll` hooks around a test again, for an app that no mutant has touched. */
export const renew = (test, timeout) => passes(hooks(blocksOf(test), 'beforeAll'), {}, timeout);
