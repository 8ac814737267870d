// TypeORM is an optional peer. These comments survive into the declarations, where they let an
// app without it type-check.

/** @ts-ignore */
export type { DataSource, EntityMetadata, EntitySchema, FindOperator } from 'typeorm';
/** @ts-ignore */
export type { FindOptionsRelations, FindOptionsWhere, SelectQueryBuilder } from 'typeorm';
