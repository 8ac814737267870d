// Builds lib/ twice, because jest loads it as CommonJS in Nest 11 apps and as ESM in Nest 12 apps.
// Both are bundled: to load 200 files one by one would be most of what the library adds to startup.
import { execFileSync } from 'node:child_process';
import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isAbsolute, join } from 'node:path';
import { rollup } from 'rollup';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const COMPILED = './dist/compiled';

async function bundle(format, entries) {
  const build = await rollup({
    input: Object.fromEntries(entries.map((name) => [name, `${COMPILED}/${name}.js`])),
    external: (id) => !id.startsWith('.') && !isAbsolute(id),
    treeshake: false,
    onwarn({ code, message }) {
      // The helpers that TypeScript writes for decorators read a top-level `this`, and allow for none.
      if (code !== 'THIS_IS_UNDEFINED') throw new Error(message);
    },
  });
  await build.write({
    format,
    dir: `dist/${format}`,
    chunkFileNames: 'shared/[name].js',
    minifyInternalExports: false,
    hoistTransitiveImports: false,
    // In a CommonJS app, import() would load an optional peer a second time, or fail under jest.
    dynamicImportInCjs: false,
    esModule: true,
  });
}

for (const folder of [COMPILED, 'dist/esm', 'dist/cjs'])
  rmSync(folder, { recursive: true, force: true });
execFileSync(process.execPath, [tsc, '-p', 'tsconfig.build.json'], { stdio: 'inherit' });
cpSync('dist/esm', 'dist/cjs', {
  recursive: true,
  filter: (path) => path !== join('dist/esm/cli'),
});
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');

await bundle('esm', ['index', 'testing/index', 'cli/main', 'cli/child']);
await bundle('cjs', ['index', 'testing/index']);
rmSync(COMPILED, { recursive: true });
