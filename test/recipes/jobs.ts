import { Injectable } from '@nestjs/common';
import { GateService } from 'nestjs-can';
import { DataSource } from 'typeorm';
import { Post } from './post.js';
import { User } from './user.js';

import { Cron, CronExpression } from '@nestjs/schedule';

export abstract class Mailer {
  abstract send(to: User, posts: Post[]): Promise<void>;
}

@Injectable()
export class Digests {
  constructor(
    private gate: GateService,
    private db: DataSource,
    private mailer: Mailer,
  ) {}

  @Cron(CronExpression.EVERY_DAY_AT_6AM, { name: 'digests' })
  async sendAll() {
    for (const { id } of await this.db.manager.find(User)) await this.send(id);
  }

  // A queue's worker calls this with the id that its job holds.
  async send(userId: number) {
    // TypeORM 0.3 would read a missing id as any id.
    const user = userId ? await this.db.manager.findOneBy(User, { id: userId }) : null;
    if (!user) return;
    const visible = await this.gate.forUser(user).where('view', Post);
    await this.mailer.send(user, await this.db.manager.findBy(Post, visible));
  }
}
