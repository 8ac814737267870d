// An app that reaches TypeORM and hbs through the package, which pnpm and Yarn allow only to a peer.
import { Controller, Get, Module, Param, Render } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { AuthorizationModule, Can, GateService, ParamBinding } from 'nestjs-can';
import { DataSource } from 'typeorm';
import { Post, PostPolicy } from './post.js';

@Controller('posts')
class PostsController {
  constructor(
    private gate: GateService,
    private db: DataSource,
  ) {}

  @Get()
  async index() {
    return this.db.manager.findBy(Post, await this.gate.where('view', Post));
  }

  @Get('page')
  @Render('page')
  async page() {
    return { posts: await this.db.manager.find(Post) };
  }

  @Get(':post')
  @Can('view', 'post')
  show(@Param('post', ParamBinding) post: Post) {
    return post;
  }
}

@Module({
  imports: [
    TypeOrmModule.forRoot({ type: 'sqljs', entities: [Post], synchronize: true }),
    AuthorizationModule.forRoot({ policies: [PostPolicy] }),
  ],
  controllers: [PostsController],
})
export class AppModule {}
