import { Module } from '@nestjs/common';
import { Can } from 'nestjs-can';
import { UsersModule } from '../users/users.module.js';
import { AdminUsersController } from './admin-users.controller.js';

/** One gate covers every controller listed here, now and later. */
@Can('access-admin')
@Module({ imports: [UsersModule], controllers: [AdminUsersController] })
export class AdminModule {}
