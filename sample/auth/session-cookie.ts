import { BadRequestException } from '@nestjs/common';
import type { Request, Response } from 'express';

const NAME = 'blog_session';

/** The page's token. Only a `GET` may use it without coming from the page's own script. */
export function readSession(request: Request): string | null {
  if (request.method !== 'GET' && !isFromPage(request)) return null;
  const cookie = request.headers.cookie?.split('; ').find((one) => one.startsWith(`${NAME}=`));
  return cookie?.slice(NAME.length + 1) ?? null;
}

/** Keeps the token where no script can read it. `null` signs out. */
export function writeSession(response: Response, token: string | null, secure: boolean): void {
  if (!isFromPage(response.req)) throw new BadRequestException('Send X-Requested-With: fetch.');
  const options = { httpOnly: true, sameSite: 'lax', secure } as const;
  if (token) response.cookie(NAME, token, options);
  else response.clearCookie(NAME, options);
}

/** Another site can make a browser send the cookie, but not this header. */
function isFromPage(request: Request): boolean {
  return request.headers['x-requested-with'] === 'fetch';
}
