// Builds lib/ twice, because jest loads it as CommonJS in Nest 11 apps and as ESM in Nest 12 apps.
import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

function compile(project, outDir) {
  rmSync(outDir, { recursive: true, force: true });
  execFileSync(process.execPath, [tsc, '-p', project], { stdio: 'inherit' });
}

compile('tsconfig.build.json', 'dist/esm');
compile('tsconfig.cjs.json', 'dist/cjs');
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');
