import {
  type CanActivate,
  Controller,
  Delete,
  type ExecutionContext,
  Get,
  Injectable,
  Module,
  Param,
  UseGuards,
} from '@nestjs/common';
import { AuthorizationModule, Can, ParamBinding, Policy } from 'nestjs-can';
import { Post } from './post.js';

import { Reflector } from '@nestjs/core';

interface Member {
  id: number;
  roles: string[];
}

// What the app has today.
export const Roles = Reflector.createDecorator<string[]>();

@Injectable()
export class RolesGuard implements CanActivate {
  constructor(private reflector: Reflector) {}

  canActivate(context: ExecutionContext) {
    const roles = this.reflector.getAllAndOverride(Roles, [
      context.getHandler(),
      context.getClass(),
    ]);
    const { user } = context.switchToHttp().getRequest<{ user?: Member }>();
    return !roles || roles.some((role) => user?.roles.includes(role));
  }
}

// Not moved yet.
@Controller('settings')
@UseGuards(RolesGuard)
@Roles(['admin'])
export class SettingsController {
  @Get()
  show() {}
}

@Policy(Post)
export class PostPolicy {
  // The role stays a field of the user. Unlike the guard, a rule also sees the record.
  delete(user: Member, post: Post) {
    return user.roles.includes('admin') || post.authorId === user.id;
  }
}

// Moved.
@Controller('posts')
export class PostsController {
  @Get('statistics')
  @Can('staff') // was @Roles(['admin', 'editor'])
  statistics() {}

  @Delete(':id')
  @Can('delete', 'post') // was @Roles(['admin']), and a test of the author in the service
  remove(@Param('id', ParamBinding) post: Post) {
    return post;
  }
}

const staff = ({ roles }: Member) => roles.includes('admin') || roles.includes('editor');

@Module({
  imports: [AuthorizationModule.forRoot({ policies: [PostPolicy], gates: { staff } })],
  controllers: [SettingsController, PostsController],
})
export class AppModule {}
