import type { Kind } from '../../conditions/field.js';
import type { DataSource } from '../../conditions/typeorm.types.js';
import { isDate } from '../../support/values.js';
import { type Column, dialectOf } from './columns.js';

interface Settings {
  readonly timezone?: string;
  readonly dateStrings?: boolean | string[];
  readonly extra?: Settings;
}

const DAY = 86_400_000;

/**
 * Tells the dates that load as they are stored, where some may not. A driver reads a date as
 * midnight in one time zone, and TypeORM takes the day from that in another.
 */
export function faithfulness(
  column: Column,
  kind: Kind,
  source: DataSource,
): ((value: unknown) => boolean) | undefined {
  const dialect = dialectOf(source);
  const options = source.options as Settings;
  const { timezone = 'local', dateStrings = false } = { ...options, ...options.extra };
  const hasZone = dialect === 'mysql' && timezone !== 'local';
  const zone = hasZone ? timezone.replace(' ', '+') : '';

  // The text of a time is read in the process's zone, and was written in the connection's.
  if (kind === 'instant' && hasZone && dateStrings) {
    const offset = new Date(`2000-01-01T00:00:00${zone}`).getTime() - Date.UTC(2000, 0, 1);
    return (value) => isDate(value) && value.getTimezoneOffset() * 60_000 === offset;
  }
  const isUtc = (column as { utc?: boolean }).utc === true;
  if (kind !== 'date' || dialect === 'sqlite' || dateStrings === true || !(hasZone || isUtc))
    return undefined;

  const loadsAsItIs = (day: Date): boolean => {
    const midnight = new Date(`${day.toISOString().slice(0, 10)}T00:00:00${zone}`);
    return (isUtc ? midnight.getUTCDate() : midnight.getDate()) === day.getUTCDate();
  };
  return (value) => {
    const day = Date.parse(`${value as string}T00:00:00Z`);
    // With summer time, a neighbour may be shifted onto a day that is not.
    return !Number.isNaN(day) && [-DAY, 0, DAY].every((gap) => loadsAsItIs(new Date(day + gap)));
  };
}
