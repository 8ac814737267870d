import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import swc from '@swc/jest';

const version = readFileSync(new URL('mutants.js', import.meta.url), 'utf8');

/** Compiles a file of lib/ as the suite does, with its mutants in it. */
export default {
  createTransformer(options) {
    const compiler = swc.createTransformer(options);
    return {
      getCacheKey: (source, ...rest) => compiler.getCacheKey(version + source, ...rest),
      async processAsync(source, file, jest) {
        // Imported late, as TypeScript takes a second to load and most runs find all in the cache.
        const { instrument, isMutated } = await import('./mutants.js');
        const path = relative(jest.config.rootDir, file).replaceAll('\\', '/');
        const code = isMutated(path) ? instrument(path, source).code : source;
        return compiler.processAsync(code, file, jest);
      },
    };
  },
};
