import { IsOptionalId, IsText } from '../validation.js';

export class SectionDto {
  @IsText(50)
  name!: string;

  @IsOptionalId()
  editorId?: number | null;
}
