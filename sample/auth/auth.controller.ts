import { Body, Controller, Delete, Get, HttpCode, Post, Res } from '@nestjs/common';
import { ApiExcludeEndpoint } from '@nestjs/swagger';
import type { Response } from 'express';
import { Can, SkipAuthorization } from 'nestjs-can';
import { Config } from '../config.js';
import { User } from '../users/user.entity.js';
import { AuthService } from './auth.service.js';
import { CurrentUser } from './current-user.decorator.js';
import { LoginDto } from './login.dto.js';
import { writeSession } from './session-cookie.js';

@Controller('auth')
export class AuthController {
  constructor(
    private readonly auth: AuthService,
    private readonly config: Config,
  ) {}

  @Post('login')
  @HttpCode(200)
  @SkipAuthorization()
  async login(@Body() dto: LoginDto): Promise<{ accessToken: string }> {
    return { accessToken: await this.auth.signIn(dto) };
  }

  @Get('me')
  @Can('view-account')
  me(@CurrentUser() user: User): User {
    return user;
  }

  /** The page's sign-in: the same token, in a cookie. */
  @Post('session')
  @HttpCode(204)
  @SkipAuthorization()
  @ApiExcludeEndpoint()
  async openSession(
    @Body() dto: LoginDto,
    @Res({ passthrough: true }) response: Response,
  ): Promise<void> {
    writeSession(response, await this.auth.signIn(dto), !this.config.isDevelopment);
  }

  @Delete('session')
  @HttpCode(204)
  @SkipAuthorization()
  @ApiExcludeEndpoint()
  closeSession(@Res({ passthrough: true }) response: Response): void {
    writeSession(response, null, !this.config.isDevelopment);
  }
}
