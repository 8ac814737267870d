import { BadRequestException, Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { UsersService } from '../users/users.service.js';
import type { SectionDto } from './section.dto.js';
import { Section } from './section.entity.js';

export type ListedSection = Section & { path: string };

@Injectable()
export class SectionsService {
  constructor(
    private readonly users: UsersService,
    @InjectRepository(Section) private readonly sections: Repository<Section>,
  ) {}

  /** Every section, in the order of its path, such as `Tech › Web`. */
  async list(): Promise<ListedSection[]> {
    const all = await this.sections.find({ relations: { editor: true }, order: { id: 'ASC' } });
    // A section never moves, so its parent comes before it.
    const paths = new Map<number | null, string>();
    const listed = all.map((section) => {
      const above = paths.get(section.parentId);
      const path = above ? `${above} › ${section.name}` : section.name;
      paths.set(section.id, path);
      return Object.assign(section, { path });
    });
    return listed.sort((one, other) => one.path.localeCompare(other.path));
  }

  async create({ name, editorId = null }: SectionDto, parent?: Section): Promise<Section> {
    if (editorId !== null && !(await this.users.findById(editorId)))
      throw new BadRequestException(['editorId must be the id of a user']);
    return this.sections.save({ name, editorId, parentId: parent?.id ?? null });
  }
}
