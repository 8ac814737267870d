import { parseArgs } from 'node:util';
import { messageOf, quote, suggest } from '../support/messages.js';
import { columns } from '../support/table.js';
import type { Command, Io, Values } from './command.js';
import { makeGate, makePolicy } from './make.js';
import { routeList } from './route-list.js';

const COMMANDS = new Map<string, Command>([
  ['make:policy', makePolicy],
  ['make:gate', makeGate],
  ['route:list', routeList],
]);

/** Not 1, so that a script can tell "there are unprotected routes" from "nothing was checked". */
const FAILED = 2;

/** Runs a command line, and gives its exit code. */
export async function run([name, ...args]: readonly string[], io: Io): Promise<number> {
  if (name === undefined) {
    io.err(overview());
    return FAILED;
  }
  if (['--help', '-h', 'help', '--version', '-v'].includes(name)) {
    io.out(name.includes('v') ? io.version : overview());
    return 0;
  }
  try {
    const command = COMMANDS.get(name);
    if (!command) {
      const fix = suggest(name, COMMANDS.keys()) || ' Run nestjs-can --help.';
      throw new Error(`There is no command ${quote(name)}.${fix}`);
    }
    if (args.includes('--help') || args.includes('-h')) {
      io.out(usage(name, command));
      return 0;
    }
    return await command.run(...parse(name, command, args), io);
  } catch (error) {
    io.err(messageOf(error));
    return FAILED;
  }
}

function parse(name: string, command: Command, args: string[]): [string | undefined, Values] {
  const known = Object.entries(command.options);
  const options = Object.fromEntries(
    known.map(([option, { value, multiple = false }]) => [
      option,
      { type: value ? 'string' : 'boolean', multiple } as const,
    ]),
  );
  // Not strict, because Node's own messages offer no fix.
  const { positionals, values, tokens } = parseArgs({ args, options, strict: false, tokens: true });
  const help = ` Run nestjs-can ${name} --help.`;
  for (const token of tokens) {
    if (token.kind !== 'option') continue;
    const option = known.find(([one]) => one === token.name)?.[1];
    if (!option) {
      const flags = known.map(([one]) => `--${one}`);
      const fix = suggest(token.rawName, flags) || help;
      throw new Error(`${name} has no option ${quote(token.rawName)}.${fix}`);
    }
    if (option.value ? !token.value || token.value.startsWith('-') : token.value !== undefined) {
      const fix = option.value
        ? `needs a value: ${token.rawName} <${option.value}>`
        : 'takes no value';
      throw new Error(`${token.rawName} ${fix}.`);
    }
  }
  if (positionals.length > 1) {
    throw new Error(
      `${name} takes one argument, but was also given ${quote(positionals[1]!)}.${help}`,
    );
  }
  return [positionals[0], values];
}

function overview(): string {
  const commands = [...COMMANDS].map(([name, { argument, help }]) => [
    `  ${name} ${argument}`,
    help,
  ]);
  return [
    'Usage: nestjs-can <command> [options]',
    '',
    ...columns(commands),
    '',
    'Run nestjs-can <command> --help for its options, or nestjs-can --version.',
  ].join('\n');
}

function usage(name: string, command: Command): string {
  const options = Object.entries(command.options).map(([option, { value, help }]) => [
    `  --${option}${value ? ` <${value}>` : ''}`,
    help,
  ]);
  return [
    `Usage: nestjs-can ${name} ${command.argument} [options]`,
    '',
    `${command.help}.`,
    '',
    ...columns(options),
  ].join('\n');
}
