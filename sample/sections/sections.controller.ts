import { Body, Controller, Get, Param, Post } from '@nestjs/common';
import { Can, ParamBinding } from 'nestjs-can';
import { SectionDto } from './section.dto.js';
import { Section } from './section.entity.js';
import { type ListedSection, SectionsService } from './sections.service.js';

@Controller('sections')
export class SectionsController {
  constructor(private readonly sections: SectionsService) {}

  @Get()
  @Can('viewAny', Section)
  findAll(): Promise<ListedSection[]> {
    return this.sections.list();
  }

  @Post()
  @Can('create', Section)
  create(@Body() dto: SectionDto): Promise<Section> {
    return this.sections.create(dto);
  }

  @Post(':section/sections')
  @Can('edit', 'section')
  createInside(
    @Param('section', ParamBinding) parent: Section,
    @Body() dto: SectionDto,
  ): Promise<Section> {
    return this.sections.create(dto, parent);
  }
}
