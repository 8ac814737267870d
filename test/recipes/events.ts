import { Controller, Param, Patch, Req, Sse } from '@nestjs/common';
import { Can, GateService, ParamBinding } from 'nestjs-can';
import { Post } from './post.js';
import type { User } from './user.js';

import { concatMap, mergeAll, Subject } from 'rxjs';

@Controller('posts')
export class PostEventsController {
  private readonly changes = new Subject<Post>();

  constructor(private gate: GateService) {}

  @Sse('events')
  events(@Req() request: { user?: User }) {
    const listener = this.gate.forUser(request.user ?? null); // once, outside the pipe
    return this.changes.pipe(
      concatMap(async (post) => ((await listener.allows('view', post)) ? [{ data: post }] : [])),
      mergeAll(),
    );
  }

  @Patch(':post')
  @Can('view', 'post')
  announce(@Param('post', ParamBinding) post: Post) {
    this.changes.next(post); // runs every listener's pipe, in this request
  }
}
