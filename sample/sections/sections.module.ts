import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { UsersModule } from '../users/users.module.js';
import { Section } from './section.entity.js';
import { SectionPolicy } from './section.policy.js';
import { SectionsController } from './sections.controller.js';
import { SectionsService } from './sections.service.js';

@Module({
  imports: [TypeOrmModule.forFeature([Section]), UsersModule],
  controllers: [SectionsController],
  providers: [SectionPolicy, SectionsService],
  exports: [SectionsService],
})
export class SectionsModule {}
