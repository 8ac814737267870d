// Compiles the examples of README.md and docs/. A page's `ts` blocks and `<!-- ts -->` comments make
// one module, and what it uses without declaring it is imported for it. A `typescript` block needs
// a package that the checkout lacks, and is compiled by test/installed.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import ts from 'typescript';

const MODULES = [
  resolve('test/docs/fixture.js'),
  'nestjs-can',
  'nestjs-can/testing',
  '@nestjs/common',
  '@nestjs/typeorm',
  'typeorm',
];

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
  const lines = text.split(/\r?\n/).map((line) => {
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

function brokenLinks(page, text) {
  const targets = Array.from(text.matchAll(/\]\((?!https?:|#)([^)#\s]+)/g), ([, target]) => target);
  return targets
    .filter((target) => !existsSync(resolve(dirname(page), target)))
    .map((target) => `${page}: no such file: ${target}\n`);
}

const sources = importable();
const pages =
  process.argv.length > 2
    ? process.argv.slice(2)
    : [
        'README.md',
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
  ];
});

console.log(problems.join('') || `The examples of ${pages.length} pages compile.`);
process.exitCode = problems.length > 0 ? 1 : 0;
