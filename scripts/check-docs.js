// Checks the manual: its examples, its links, the paths that it names and the README's versions.
// A page's `ts` blocks and `<!-- ts -->` comments make one module, and what it uses without declaring
// it is imported for it. A `typescript` block needs a package that the checkout lacks, and is
// compiled by test/installed. The guide's blocks are files of test/docs/guide, compiled there.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import ts from 'typescript';
import { SUITES } from '../test/installed/versions.js';

const MODULES = [
  resolve('test/docs/fixture.js'),
  'nestjs-can',
  'nestjs-can/testing',
  '@nestjs/common',
  '@nestjs/typeorm',
  'typeorm',
];

const GUIDE_FILE = /^```ts\r?\n\/\/ (src|test)\/.*?^```/gms;

const config = ts.parseJsonConfigFileContent(
  ts.readConfigFile('tsconfig.json', (path) => ts.sys.readFile(path)).config,
  ts.sys,
  resolve('.'),
);
const options = {
  ...config.options,
  isolatedModules: false,
  noUnusedLocals: false,
  noUnusedParameters: false,
};
const host = ts.createCompilerHost(options);
const files = new Map();
const getSourceFile = host.getSourceFile.bind(host);
host.getSourceFile = (path, ...rest) => {
  if (!files.has(path)) files.set(path, getSourceFile(path, ...rest));
  return files.get(path);
};

/** Each page is a program of its own, since `declare module` would reach the others. */
function compile(page, code) {
  const path = resolve(`${page}.ts`);
  const file = ts.createSourceFile(path, code, {
    languageVersion: options.target,
    impliedNodeFormat: ts.ModuleKind.ESNext,
  });
  files.set(path, file);
  return { file, program: ts.createProgram([path], options, host) };
}

function importable() {
  const { file, program } = compile(
    'modules',
    MODULES.map((name) => `import ${JSON.stringify(name)};`).join('\n'),
  );
  const checker = program.getTypeChecker();
  const entries = file.statements.flatMap(({ moduleSpecifier }, index) => {
    const module = checker.getSymbolAtLocation(moduleSpecifier);
    return module
      ? checker.getExportsOfModule(module).map(({ name }) => [name, MODULES[index]])
      : [];
  });
  return new Map(entries.reverse());
}

/** The page with all but its code blanked, so that line numbers stay true. */
function codeOf(text) {
  let end;
  const lines = text
    .replace(GUIDE_FILE, (block) => block.replace(/./g, ''))
    .split(/\r?\n/)
    .map((line) => {
      if (end && line.trim() !== end) return line;
      end = end ? undefined : { '```ts': '```', '<!-- ts': '-->' }[line.trim()];
      return '';
    });
  return `${lines.join('\n')}\nexport {};\n`;
}

function declaredIn(code) {
  const names = new Set();
  const visit = (node) => {
    if (node.name && ts.isIdentifier(node.name)) names.add(node.name.text);
    else if (node.name) ts.forEachChild(node.name, visit);
    if (
      ts.isSourceFile(node) ||
      ts.isImportDeclaration(node) ||
      ts.isImportClause(node) ||
      ts.isNamedImports(node)
    )
      ts.forEachChild(node, visit);
    if (ts.isVariableStatement(node)) node.declarationList.declarations.forEach(visit);
  };
  visit(ts.createSourceFile('page.ts', code, options.target));
  return names;
}

function guideErrors() {
  const program = ts.createProgram([resolve('test/docs/guide/src/app.module.ts')], options, host);
  return program
    .getSourceFiles()
    .filter(({ fileName }) => fileName.includes('test/docs/guide/'))
    .flatMap((file) => program.getSemanticDiagnostics(file))
    .map((error) => ts.formatDiagnostic(error, host));
}

const proseOf = (text) => text.replace(/^```.*?^```/gms, '');

/** As GitHub derives them from the headings. */
function anchorsOf(path) {
  return Array.from(proseOf(readFileSync(path, 'utf8')).matchAll(/^#+ (.*)/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function brokenLinks(page, text) {
  const links = Array.from(proseOf(text).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)\s]+))?/g));
  return links.flatMap(([, target, anchor]) => {
    const path = target ? resolve(dirname(page), target) : page;
    if (!existsSync(path)) return [`${page}: no such file: ${target}\n`];
    const isLost = anchor && path.endsWith('.md') && !anchorsOf(path).includes(anchor);
    return isLost ? [`${page}: no such heading: ${target}#${anchor}\n`] : [];
  });
}

function missingPaths(page, text) {
  const folders = page === 'CONTRIBUTING.md' ? 'lib|test|bench|scripts|sample|docs|\\.ci' : 'lib';
  return (text.match(new RegExp(`(?<=[\`\\s])(${folders})/[\\w./-]*[\\w/]`, 'g')) ?? [])
    .filter((path) => !existsSync(path))
    .map((path) => `${page}: no such path: ${path}\n`);
}

function unmapped(text) {
  return readdirSync('lib', { withFileTypes: true })
    .filter((entry) => entry.isDirectory() && !text.includes(`\`lib/${entry.name}/\``))
    .map(({ name }) => `CONTRIBUTING.md: the map lacks lib/${name}/\n`);
}

function wrongVersions(text) {
  const { engines, peerDependencies: peers } = JSON.parse(readFileSync('package.json', 'utf8'));
  const nodes = new Set(Object.values(SUITES).map(({ node }) => node.split('.')[0]));
  return [
    `Nest \`${peers['@nestjs/core']}\``,
    `RxJS \`${peers.rxjs}\``,
    `Node \`${engines.node}\``,
    `TypeORM is optional: \`${peers.typeorm}\``,
    `runs on Node ${new Intl.ListFormat('en-GB').format(nodes)},`,
  ]
    .filter((words) => !text.includes(words))
    .map((words) => `README.md: it should say: ${words}\n`);
}

const sources = importable();
const pages =
  process.argv.length > 2
    ? process.argv.slice(2)
    : [
        'README.md',
        'CONTRIBUTING.md',
        ...readdirSync('docs', { recursive: true, encoding: 'utf8' })
          .filter((name) => name.endsWith('.md'))
          .map((name) => `docs/${name}`),
      ];
const problems = pages.flatMap((page) => {
  const text = readFileSync(page, 'utf8');
  const code = codeOf(text);
  const declared = declaredIn(code);
  const imports = [...new Set(code.match(/\w+/g))]
    .filter((name) => sources.has(name) && !declared.has(name) && name !== 'default')
    .map((name) => `import { ${name} } from ${JSON.stringify(sources.get(name))};`);
  const { file, program } = compile(page, code + imports.join('\n'));
  const errors = [
    ...program.getSyntacticDiagnostics(file),
    ...program.getSemanticDiagnostics(file),
  ];
  return [
    ...errors.map((error) => ts.formatDiagnostic(error, host).replace('.md.ts', '.md')),
    ...brokenLinks(page, text),
    ...missingPaths(page, text),
    ...(page === 'README.md' ? wrongVersions(text) : []),
    ...(page === 'CONTRIBUTING.md' ? unmapped(text) : []),
    ...(page === 'docs/guide.md' ? guideErrors() : []),
  ];
});

console.log(problems.join('') || `The examples of ${pages.length} pages compile.`);
process.exitCode = problems.length > 0 ? 1 : 0;
