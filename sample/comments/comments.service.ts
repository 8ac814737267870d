import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { GateService } from 'nestjs-can';
import { Repository } from 'typeorm';
import { Comment } from './comment.entity.js';

@Injectable()
export class CommentsService {
  constructor(
    private readonly gate: GateService,
    @InjectRepository(Comment) private readonly comments: Repository<Comment>,
  ) {}

  /** The newest comments that the current user may view, whichever posts they are on. */
  async latest(): Promise<Comment[]> {
    const where = await this.gate.where('view', Comment);
    return this.comments.find({ where, relations: { post: true }, order: { id: 'DESC' }, take: 5 });
  }
}
