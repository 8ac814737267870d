import { PartialType } from '@nestjs/swagger';
import { IsOptionalId, IsText } from '../validation.js';

export class CreatePostDto {
  @IsText(200)
  title!: string;

  @IsText(10_000)
  body!: string;

  @IsOptionalId()
  sectionId?: number | null;
}

export class UpdatePostDto extends PartialType(CreatePostDto, {
  skipNullProperties: false,
}) {}
