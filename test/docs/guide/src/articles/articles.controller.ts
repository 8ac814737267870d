import { Body, Controller, Delete, Get, Param, Patch, Post, Req, UseGuards } from '@nestjs/common';
import { AuthorizeResource, GateService } from 'nestjs-can';
import { Article } from './entities/article.entity.js';
import { AuthGuard } from '../auth.guard.js';
import { ArticlesService } from './articles.service.js';
import { CreateArticleDto } from './dto/create-article.dto.js';
import { UpdateArticleDto } from './dto/update-article.dto.js';

@Controller('articles')
@UseGuards(AuthGuard)
@AuthorizeResource(Article)
export class ArticlesController {
  constructor(
    private readonly articlesService: ArticlesService,
    private readonly gate: GateService,
  ) {}

  @Post()
  create(@Body() createArticleDto: CreateArticleDto, @Req() request: { user: { id: number } }) {
    return this.articlesService.create(createArticleDto, request.user.id);
  }

  @Get()
  async findAll() {
    return this.articlesService.findAll(await this.gate.where('view', Article));
  }

  @Get(':id')
  findOne(@Param('id') id: string) {
    return this.articlesService.findOne(+id);
  }

  @Patch(':id')
  update(@Param('id') id: string, @Body() updateArticleDto: UpdateArticleDto) {
    return this.articlesService.update(+id, updateArticleDto);
  }

  @Delete(':id')
  remove(@Param('id') id: string) {
    return this.articlesService.remove(+id);
  }
}
