import { IsText } from '../validation.js';

export class CommentDto {
  @IsText(2_000)
  body!: string;
}
