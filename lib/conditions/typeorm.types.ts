// TypeORM is an optional peer. These comments survive into the declarations, where they let an
// app without it type-check.

/** @ts-ignore */
export type { DataSource, EntityMetadata, EntitySchema, FindOperator } from 'typeorm';
/** @ts-ignore */
export type { EntityManager, FindOptionsRelations, FindOptionsWhere } from 'typeorm';
/** @ts-ignore */
export type { SelectQueryBuilder } from 'typeorm';
