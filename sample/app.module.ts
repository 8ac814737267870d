import { Module } from '@nestjs/common';
import { APP_PIPE } from '@nestjs/core';
import { AuthorizationModule } from 'nestjs-can';
import { AdminModule } from './admin/admin.module.js';
import { AuthModule } from './auth/auth.module.js';
import { CommentsModule } from './comments/comments.module.js';
import { ConfigModule } from './config.js';
import { DatabaseModule } from './database/database.module.js';
import { gates } from './gates.js';
import { PageModule } from './page/page.module.js';
import { PostsModule } from './posts/posts.module.js';
import { SectionsModule } from './sections/sections.module.js';
import { DtoPipe } from './validation.js';

@Module({
  imports: [
    ConfigModule,
    DatabaseModule,
    // Policies are providers of their own modules, and are found there.
    AuthorizationModule.forRoot({
      gates,
      strict: true,
      requireAuthorization: true,
      scopeBindings: true,
      redactResponses: true,
    }),
    AuthModule,
    PostsModule,
    CommentsModule,
    SectionsModule,
    AdminModule,
    PageModule,
  ],
  providers: [
    {
      provide: APP_PIPE,
      useValue: new DtoPipe({
        transform: true,
        whitelist: true,
        forbidNonWhitelisted: true,
      }),
    },
  ],
})
export class AppModule {}
