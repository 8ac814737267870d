import { dirname } from 'node:path';
import { wayTo } from './files.js';
import type { Declared } from './models.js';
import { wordsOf } from './names.js';
import { isEsm } from './project.js';

const CLASS_ABILITIES = ['viewAny', 'create'];
const ABILITIES = ['viewAny', 'view', 'create', 'update', 'delete', 'restore', 'forceDelete'];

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

export function policySource({ className, file, user }: Blueprint, model: Declared): string {
  // An insurer's model is called Policy, and a user class may share its name with another model.
  const isTaken = model.name === 'Policy' || (model.name === user?.name && model !== user);
  const local = isTaken ? `${model.name}Model` : model.name;
  const imports = [
    "import { Policy } from 'nestjs-can';",
    importOf(model, local, file, 'import'),
    ...(user && user !== model ? [importOf(user, user.name, file, 'import type')] : []),
  ];

  const type = { class: local, 'generic class': `InstanceType<typeof ${local}>`, schema: 'object' };
  const [first, ...rest] = wordsOf(model.name);
  const record = first!.toLowerCase() + rest.join('');
  const recordParameter = `_${record === 'user' ? 'target' : record}: ${type[model.kind]}`;
  const methods = ABILITIES.map((ability) =>
    denying(ability, user, CLASS_ABILITIES.includes(ability) ? [] : [recordParameter]),
  );
  return `${imports.join('\n')}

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
  return `${imports.join('\n')}

export class ${className} extends Gate {
${denying('handle', user, [])}
}
`;
}

/** The underscores keep `noUnusedParameters` quiet until the rule is written. */
function denying(method: string, user: Declared | undefined, parameters: string[]): string {
  return `  ${method}(${[`_user: ${user?.name ?? 'unknown'}`, ...parameters].join(', ')}): boolean {
    return false;
  }`;
}

function importOf(declared: Declared, local: string, from: string, keyword: string): string {
  const folder = dirname(from);
  const way = wayTo(declared.file, folder).replace(/\.ts$/, isEsm(folder) ? '.js' : '');
  const path = (way.startsWith('../') ? way : `./${way}`).replaceAll("'", "\\'");
  const named = local === declared.name ? `{ ${local} }` : `{ ${declared.name} as ${local} }`;
  return `${keyword} ${declared.exported === 'by default' ? local : named} from '${path}';`;
}
