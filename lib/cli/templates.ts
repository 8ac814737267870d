import { dirname } from 'node:path';
import { wayTo } from './files.js';
import type { Declared } from './models.js';
import { wordsOf } from './names.js';
import { isEsm } from './project.js';

const CLASS_ABILITIES = ['viewAny', 'create'];
const ABILITIES = ['viewAny', 'view', 'create', 'update', 'delete', 'restore', 'forceDelete'];

// Nest 11's ESLint set-up does not excuse a leading underscore, and reports Prettier's changes as errors.
const ALLOW_UNUSED =
  '/* eslint-disable @typescript-eslint/no-unused-vars -- until the rules are written */';
const PRINT_WIDTH = 80;

/** A class to write. */
export interface Blueprint {
  readonly className: string;
  readonly file: string;
  readonly user: Declared | undefined;
}

export function emptyPolicySource({ className }: Blueprint): string {
  return `import { Policy } from 'nestjs-can';

@Policy()
export class ${className} {}
`;
}

/** Without a model, it has only the abilities that take no record. */
export function policySource(blueprint: Blueprint, model: Declared | undefined): string {
  const { className, file, user } = blueprint;
  // An insurer's model is called Policy, and a user class may share its name with another model.
  const isTaken = model?.name === 'Policy' || (model?.name === user?.name && model !== user);
  const local = model ? model.name + (isTaken ? 'Model' : '') : '';
  const imports = [
    "import { Policy } from 'nestjs-can';",
    ...(model ? [importOf(model, local, file, 'import')] : []),
    ...(user && user !== model ? [importOf(user, user.name, file, 'import type')] : []),
  ];
  const methods = ABILITIES.flatMap((ability) => {
    if (CLASS_ABILITIES.includes(ability)) return denying(ability, user, []);
    return model ? denying(ability, user, [recordParameter(model, local)]) : [];
  });
  return `${ALLOW_UNUSED}
${imports.join('\n')}

@Policy(${local})
export class ${className} {
${methods.join('\n\n')}
}
`;
}

export function gateSource({ className, file, user }: Blueprint): string {
  const imports = [
    "import { Gate } from 'nestjs-can';",
    ...(user ? [importOf(user, user.name, file, 'import type')] : []),
  ];
  return `${ALLOW_UNUSED}
${imports.join('\n')}

export class ${className} extends Gate {
${denying('handle', user, [])}
}
`;
}

function recordParameter(model: Declared, local: string): string {
  const [first, ...rest] = wordsOf(model.name);
  const record = first!.toLowerCase() + rest.join('');
  const type = model.kind === 'schema' ? 'object' : instanceOf(model, local);
  return `_${record === 'user' ? 'target' : record}: ${type}`;
}

function instanceOf({ kind }: Declared, local: string): string {
  return kind === 'generic class' ? `InstanceType<typeof ${local}>` : local;
}

/** The underscores keep `noUnusedParameters` and oxlint quiet until the rule is written. */
function denying(method: string, user: Declared | undefined, rest: string[]): string {
  const parameters = [`_user: ${user ? instanceOf(user, user.name) : 'unknown'}`, ...rest];
  const head = (list: string): string => `  ${method}(${list}): boolean {`;
  const line = head(parameters.join(', '));
  const wrapped = head(`\n${parameters.map((one) => `    ${one},\n`).join('')}  `);
  return `${line.length > PRINT_WIDTH ? wrapped : line}
    return false;
  }`;
}

function importOf(declared: Declared, local: string, from: string, keyword: string): string {
  const folder = dirname(from);
  const way = wayTo(declared.file, folder).replace(/\.ts$/, isEsm(folder) ? '.js' : '');
  const path = way.startsWith('../') ? way : `./${way}`;
  const literal = path.includes("'") ? JSON.stringify(path) : `'${path}'`;
  const named = local === declared.name ? `{ ${local} }` : `{ ${declared.name} as ${local} }`;
  return `${keyword} ${declared.exported === 'by default' ? local : named} from ${literal};`;
}
