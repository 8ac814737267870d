export class UpdateArticleDto {
  title?: string;
}
