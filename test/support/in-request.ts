import { Controller, Get } from '@nestjs/common';
import { SkipAuthorization } from 'nestjs-can';
import type { App } from './app.js';

const jobs: (() => Promise<void>)[] = [];

/** An app needs this controller for `inRequest`. */
@Controller()
export class JobsController {
  @Get('job')
  @SkipAuthorization()
  run() {
    return jobs.shift()!();
  }
}

/** Does the work in the handler of a real request. */
export async function inRequest<T>(app: App, user: unknown, work: () => Promise<T>): Promise<T> {
  let outcome!: Promise<T>;
  jobs.push(async () => {
    outcome = work();
    await Promise.allSettled([outcome]);
  });
  await app.as(user).get('/job').expect(200);
  return outcome;
}
