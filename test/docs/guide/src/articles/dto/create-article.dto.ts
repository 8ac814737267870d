export class CreateArticleDto {
  title!: string;
}
