import { styleText } from 'node:util';
import type { ListedRoute } from './listed-route.js';

/** The world outside a command. */
export interface Io {
  readonly cwd: string;
  readonly version: string;
  /** Whether `out` goes to a terminal that shows colour. */
  readonly colour: boolean;
  out(text: string): void;
  err(text: string): void;
  /** Reads a built module's routes. Default: in this process. */
  readonly load?: (file: string, cwd: string) => Promise<ListedRoute[]>;
}

export interface Option {
  readonly help: string;
  /** What its value is called. A switch has none. */
  readonly value?: string;
  /** Whether it may be given several times. Its values are then an array. */
  readonly multiple?: boolean;
}

export type Values = Readonly<Record<string, string | boolean | (string | boolean)[] | undefined>>;

export interface Command {
  readonly help: string;
  /** Its one argument, as the help shows it. */
  readonly argument: string;
  readonly options: Readonly<Record<string, Option>>;
  /** Gives the exit code, or throws an error whose message has the fix. */
  run(argument: string | undefined, values: Values, io: Io): number | Promise<number>;
}

export const PROJECT_OPTION: Option = {
  value: 'name',
  help: "A project of nest-cli.json's monorepo",
};

export function paint(
  { colour }: Io,
  style: Parameters<typeof styleText>[0],
  text: string,
): string {
  return colour ? styleText(style, text, { validateStream: false }) : text;
}
