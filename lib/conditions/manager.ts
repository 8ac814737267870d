import type { ExecutionContext } from '@nestjs/common';
import type { MaybePromise } from '../support/maybe-promise.js';
import type { Model } from './model.js';
import type { DataSource, EntityManager } from './typeorm.types.js';

/** A way to a database. */
export type Manager = EntityManager | DataSource;

/** The option `getManager`. */
export type GetManager = (
  context: ExecutionContext | undefined,
  model: Model,
) => MaybePromise<Manager | string | null | undefined>;
