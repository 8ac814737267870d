import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { type FindOptionsWhere, Repository } from 'typeorm';
import { CreateArticleDto } from './dto/create-article.dto.js';
import { UpdateArticleDto } from './dto/update-article.dto.js';
import { Article } from './entities/article.entity.js';

@Injectable()
export class ArticlesService {
  constructor(@InjectRepository(Article) private readonly articles: Repository<Article>) {}

  create({ title }: CreateArticleDto, authorId: number) {
    return this.articles.save({ title, authorId });
  }

  findAll(where: FindOptionsWhere<Article>[]) {
    return this.articles.find({ where, order: { id: 'ASC' } });
  }

  findOne(id: number) {
    return this.articles.findOneBy({ id });
  }

  update(id: number, { title }: UpdateArticleDto) {
    return this.articles.save({ id, title });
  }

  remove(id: number) {
    return this.articles.delete(id);
  }
}
