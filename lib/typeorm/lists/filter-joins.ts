import {
  conjunction,
  isEverything,
  type Predicate,
  type RelatedPredicate,
} from '../../conditions/predicate.js';
import type { Entity } from '../entities/entity.js';
import { Carrying, isSealed } from '../parse/carried.js';
import type { Conditions } from './carriage.js';
import { aliasIn, carriersOf, nest, raw } from './carriers.js';
import { Clause } from './clause.js';

type Table = Pick<Entity, 'metadata' | 'source'>;

/** The parts of a conjunction that find conditions can name as relations, and the rest. */
export function split(
  table: Table,
  predicate: Predicate,
): { joins: RelatedPredicate[]; rest: Predicate[] } {
  if (isEverything(predicate)) return { joins: [], rest: [] };
  const { first, second } = carriersOf(table.metadata);
  const taken = [first.relation, second?.relation];
  const joins: RelatedPredicate[] = [];
  const rest: Predicate[] = [];
  const add = (part: Predicate): void => {
    if (isSealed(part)) rest.push(part);
    else if (part.is === 'all') part.parts.forEach(add);
    else if (part.is === 'related' && !taken.includes(part.link!.relation)) {
      taken.push(part.link!.relation);
      joins.push(part);
    } else rest.push(part);
  };
  add(predicate);
  return { joins, rest };
}

/** The relations as TypeORM's own conditions. Each of their `Raw`s also sets `parameters`. */
export function joinsOf(joins: readonly RelatedPredicate[], parameters: object): Conditions {
  const alternativesOf = (table: Table, where: Predicate): Conditions[] => {
    if (where.is === 'any' && where.parts.length > 0 && !isSealed(where)) {
      return where.parts.flatMap((part) => alternativesOf(table, part));
    }
    const { joins: inner, rest } = split(table, where);
    const carrier = carriersOf(table.metadata).first;
    const clause = new Clause(table);
    const predicate = conjunction(rest);
    const text = clause.text(predicate);
    const held = raw((called) => clause.under(aliasIn(called, carrier), text), {
      ...clause.sql.parameters,
      ...parameters,
    });
    const meaning = { metadata: table.metadata, predicate, underRelation: predicate };
    new Carrying(held, () => meaning);
    return [{ [carrier.key]: nest(carrier.below, held), ...joinsOf(inner, parameters) }];
  };
  return Object.fromEntries(
    joins.map(({ name, link, where }) => [name, alternativesOf(link!.to, where)]),
  );
}
