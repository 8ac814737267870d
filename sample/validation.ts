import {
  applyDecorators,
  type ArgumentMetadata,
  BadRequestException,
  ValidationPipe,
} from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { Transform } from 'class-transformer';
import { IsInt, IsOptional, Matches, Max, Min } from 'class-validator';

/** Older versions of Nest take an array for a DTO whose fields are all optional. */
export class DtoPipe extends ValidationPipe {
  override async transform(value: unknown, metadata: ArgumentMetadata): Promise<unknown> {
    if (metadata.type === 'body' && Array.isArray(value))
      throw new BadRequestException(['body must be an object']);
    return super.transform(value, metadata);
  }
}

/**
 * Text that is not blank and that every database stores as it is. PostgreSQL refuses a NUL, and
 * a column's length is in code points, which is not what `@MaxLength` counts.
 */
export function IsText(maxLength: number, minLength: number = 1): PropertyDecorator {
  return applyDecorators(
    ApiProperty({ type: String, minLength, maxLength }),
    Matches(new RegExp(String.raw`^(?=\s*\S)[^\0\p{Surrogate}]{${minLength},${maxLength}}$`, 'u'), {
      message: `$property must be text of ${minLength} to ${maxLength} characters`,
    }),
  );
}

/** The id of a record, or none. A form sends it as text, and none as empty text. */
export function IsOptionalId(): PropertyDecorator {
  return applyDecorators(
    ApiPropertyOptional({ type: 'integer', nullable: true }),
    Transform(({ value }) => (typeof value !== 'string' ? value : value ? Number(value) : null)),
    IsOptional(),
    IsInt(),
    Min(1),
    Max(2 ** 31 - 1),
  );
}

/** An address in lower case, since only some databases ignore letter case. */
export function IsEmailAddress(): PropertyDecorator {
  return applyDecorators(
    ApiProperty({ type: String, format: 'email', example: 'ann@example.com' }),
    Transform(({ value }) => (typeof value === 'string' ? value.toLowerCase() : value)),
    Matches(/^(?=[!-~]{3,254}$)[^@]+@[^@]+$/, { message: '$property must be an email address' }),
  );
}
