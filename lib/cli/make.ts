import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { messageOf } from '../support/messages.js';
import { type Command, type Io, paint, PROJECT_OPTION, type Values } from './command.js';
import { isWithin, staysWithin, wayTo } from './files.js';
import { declarationsIn, type Declared, findDeclared, findUser, hasModel } from './models.js';
import { type Name, parseName } from './names.js';
import { findProject, type Project } from './project.js';
import { emptyPolicySource, gateSource, policySource } from './templates.js';

const OPTIONS = {
  user: {
    value: 'name or file',
    help: 'The type of the user parameter. Default: the class User or UserEntity',
  },
  'dry-run': { help: 'Print the file, and write nothing' },
  force: { help: 'Overwrite the file if it exists' },
  project: PROJECT_OPTION,
};

export const makePolicy: Command = {
  help: 'Write a policy that denies everything',
  argument: '<name>',
  options: {
    model: {
      value: 'name or file',
      help: 'The model that it is for. Without this or --user, it is empty',
    },
    ...OPTIONS,
  },
  run(text, values, io) {
    let name = parseName(text, 'Policy');
    const project = findProject(io, values);
    const all = declarationsIn(project);
    // --user asks for methods, so the policy's name then stands for its model.
    const wanted =
      values.model ??
      (values.user && hasModel(name.stem, all)
        ? name.className.slice(0, -'Policy'.length)
        : undefined);
    const model =
      typeof wanted === 'string' ? findDeclared('model', wanted, all, project, io.cwd) : undefined;
    // The policy of InsurancePolicy is InsurancePolicyPolicy.
    if (name.className === model?.name)
      name = { ...parseName(`${model.name}Policy`, 'Policy'), folder: name.folder };

    const { className } = name;
    const file = placeOf(name, featureFolder(model, project) ?? 'policies', all, project);
    const blueprint = { className, file, user: userOf(values, all, project, io) };
    const source =
      model || values.user ? policySource(blueprint, model) : emptyPolicySource(blueprint);
    write(file, source, project, values, io);
    io.out(`
Register it, or make it a provider of any module:

  AuthorizationModule.forRoot({ policies: [${className}] })`);
    return 0;
  },
};

export const makeGate: Command = {
  help: 'Write a class gate that denies',
  argument: '<name>',
  options: OPTIONS,
  run(text, values, io) {
    const name = parseName(text, 'Gate');
    const project = findProject(io, values);
    const all = declarationsIn(project);
    const { className, stem } = name;
    const file = placeOf(name, 'gates', all, project);
    const user = userOf(values, all, project, io);
    write(file, gateSource({ className, file, user }), project, values, io);
    io.out(`
Use it as @Can(${className}), or register it under a name:

  AuthorizationModule.forRoot({ gates: { '${stem}': ${className} } })

To give it dependencies, mark it @Injectable() and make it a provider of any module.`);
    return 0;
  },
};

function userOf({ user }: Values, all: Declared[], project: Project, io: Io): Declared | undefined {
  return typeof user === 'string'
    ? findDeclared('user', user, all, project, io.cwd)
    : findUser(all);
}

/** The folder of a model's feature, within the source root: `posts` for `posts/entities/post.entity.ts`. */
function featureFolder(model: Declared | undefined, { sourceRoot }: Project): string | undefined {
  if (!model || !isWithin(sourceRoot, model.file)) return undefined;
  const folder = wayTo(dirname(model.file), sourceRoot);
  return folder.replace(/(^|\/)(entity|entities|models?|schemas?)$/, '') || undefined;
}

/** A file that has been moved is still that file, or the app would get two policies for one model. */
function placeOf(name: Name, folder: string, all: Declared[], { sourceRoot }: Project): string {
  const earlier = all.find(
    ({ name: className, file }) =>
      className === name.className &&
      basename(file) === name.fileName &&
      isWithin(sourceRoot, file),
  );
  if (earlier && name.folder === undefined) return earlier.file;
  return join(sourceRoot, name.folder ?? folder, name.fileName);
}

function write(file: string, source: string, { root }: Project, values: Values, io: Io): void {
  const shown = wayTo(file, io.cwd);
  const exists = existsSync(file);
  if (!attempt(shown, () => staysWithin(root, file))) {
    throw new Error(
      `${shown} leads out of the project. Look at sourceRoot in nest-cli.json, and for a symbolic link on the way.`,
    );
  }
  if (exists && !values.force) {
    throw new Error(`${shown} already exists. Choose another name, or overwrite it with --force.`);
  }
  if (values['dry-run']) {
    const verb = exists ? 'Would overwrite' : 'Would create';
    io.out(`${paint(io, 'yellow', verb)} ${shown}\n\n${source.trimEnd()}`);
    return;
  }
  attempt(shown, () => {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, source, { flag: values.force ? 'w' : 'wx' });
  });
  io.out(`${paint(io, 'green', exists ? 'Overwrote' : 'Created')} ${shown}`);
}

function attempt<T>(shown: string, work: () => T): T {
  try {
    return work();
  } catch (cause) {
    throw new Error(
      `${shown} cannot be written (${messageOf(cause)}). Check that its folder is one, and that you may write there.`,
      { cause },
    );
  }
}
