import { ApiPropertyOptional } from '@nestjs/swagger';
import { Type } from 'class-transformer';
import { IsInt, Max, Min } from 'class-validator';
import type { FindManyOptions, ObjectLiteral, Repository } from 'typeorm';

const MAX_PAGE = 10_000;
const MAX_PER_PAGE = 50;

export class PageQuery {
  @ApiPropertyOptional({ type: 'integer', minimum: 1, maximum: MAX_PAGE, default: 1 })
  @Type(() => Number)
  @IsInt()
  @Min(1)
  @Max(MAX_PAGE)
  page: number = 1;

  @ApiPropertyOptional({ type: 'integer', minimum: 1, maximum: MAX_PER_PAGE, default: 10 })
  @Type(() => Number)
  @IsInt()
  @Min(1)
  @Max(MAX_PER_PAGE)
  perPage: number = 10;
}

export interface Page<T> {
  items: T[];
  total: number;
  page: number;
  perPage: number;
}

export async function findPage<T extends ObjectLiteral>(
  repository: Repository<T>,
  { page, perPage }: PageQuery,
  options: FindManyOptions<T>,
): Promise<Page<T>> {
  const [items, total] = await repository.findAndCount({
    ...options,
    skip: (page - 1) * perPage,
    take: perPage,
  });
  return { items, total, page, perPage };
}
