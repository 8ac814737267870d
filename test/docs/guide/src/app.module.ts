import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { AuthorizationModule } from 'nestjs-can';
import { ArticlesModule } from './articles/articles.module.js';

@Module({
  imports: [
    TypeOrmModule.forRoot({ type: 'sqljs', autoLoadEntities: true, synchronize: true }),
    AuthorizationModule.forRoot({ strict: true }),
    ArticlesModule,
  ],
})
export class AppModule {}
