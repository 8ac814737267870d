import { join, type Predicate, type Test } from '../../conditions/predicate.js';
import type { Entity } from '../entities/entity.js';
import { Shape } from '../entities/shape.js';
import { Signatures } from './signature.js';

/** The rows of a table with inheritance, each class's under its own predicate. The root is first. */
export function byClass(parts: readonly (readonly [Entity, Predicate])[]): Predicate {
  const [{ metadata, source }, ofRoot] = parts[0]!;
  const signatures = new Signatures();
  const others = parts
    .slice(1)
    .filter(([, predicate]) => signatures.of(predicate) !== signatures.of(ofRoot));
  if (others.length === 0) return ofRoot;

  const field = Shape.of(metadata, source).fieldOf(metadata.discriminatorColumn!);
  const where = (test: Test, predicate: Predicate): Predicate =>
    join('all', [{ is: 'column', field, test }, predicate]);
  const values = others.map(([entity]) => entity.metadata.discriminatorValue);
  return join('any', [
    // A row without a type, or of one that no class claims, is loaded as the root.
    where({ op: 'or', tests: [{ op: 'null' }, { op: 'not', test: { op: 'in', values } }] }, ofRoot),
    ...others.map(([, predicate], at) => where({ op: '=', value: values[at] }, predicate)),
  ]);
}
