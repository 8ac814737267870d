import { BadRequestException } from '@nestjs/common';
import { ConditionError } from '../../conditions/condition-error.js';
import { EVERYTHING, type Predicate } from '../../conditions/predicate.js';
import { isObject, isThenable } from '../../support/maybe-promise.js';
import { kindOf } from '../../support/messages.js';
import { isParameter } from '../../support/values.js';
import type { Entity } from '../entities/entity.js';
import { Shape } from '../entities/shape.js';
import { FilterReading } from './filter.js';
import { parse } from './parse.js';
import { isOperator } from './parse-operator.js';

/** One of a filter's alternatives, as a find reads it and as a write does. Mostly they are one. */
export interface Alternative {
  readonly read: Predicate;
  readonly write: Predicate;
}

/** Checks the filter of `gate.where`. A mistake in it is a 400, as a client may have sent it. */
export function parseFilter(filter: unknown, entity: Entity): Alternative[] {
  if (filter === undefined || filter === null) return [{ read: EVERYTHING, write: EVERYTHING }];
  const shape = Shape.of(entity.metadata, entity.source);
  const given = Array.isArray(filter) ? (filter as unknown[]) : [filter];
  try {
    const reading = new FilterReading(entity);
    reading.spend('conditions', given.length - 1);
    const reads = Array.from(given, (one) => parse(assertConditions(one), shape, reading));
    const writing = reading.differsInWrites ? new FilterReading(entity, true) : undefined;
    return reads.map((read, at) => ({
      read,
      write: writing ? parse(given[at], shape, writing) : read,
    }));
  } catch (error) {
    if (!(error instanceof ConditionError)) throw error;
    throw new BadRequestException(`The filter cannot be used: ${error.message}`, { cause: error });
  }
}

function assertConditions(input: unknown): object {
  if (isThenable(input)) {
    throw new TypeError(
      'gate.where() takes find conditions as its filter, not a promise. Await it.',
    );
  }
  if (isObject(input) && !Array.isArray(input) && !isOperator(input) && !isParameter(input)) {
    return input;
  }
  throw new TypeError(
    `gate.where() takes find conditions as its filter, not ${kindOf(input)}. ` +
      "Pass undefined before the rule's own arguments.",
  );
}
