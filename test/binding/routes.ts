import { Controller, Get, Param } from '@nestjs/common';
import { type BindingOptions, ParamBinding } from 'nestjs-can';
import type { App } from '../support/app.js';

/** A controller whose one handler binds these parameters, and answers with the last one's record. */
export function route(path: string | string[], params: Record<string, BindingOptions<any>>) {
  @Controller()
  class Routes {
    @Get(path)
    show(...records: unknown[]) {
      return { record: records.at(-1) };
    }
  }
  Object.entries(params).forEach(([name, options], index) =>
    Param(name, ParamBinding.with(options))(Routes.prototype, 'show', index),
  );
  return Routes;
}

/** The `name` of the record that a URL gives, else the status. */
export async function found(app: App, url: string): Promise<string | number> {
  const response = await fetch(app.url + url);
  const body: any = await response.json();
  return response.ok ? body.record?.name : response.status;
}

/** What each URL gives, by URL, so that a failure shows which one differs. */
export async function answers(app: App, expected: Record<string, unknown>) {
  const actual: Record<string, unknown> = {};
  for (const url of Object.keys(expected)) actual[url] = await found(app, url);
  return actual;
}
