import { readFileSync } from 'node:fs';
import { describe, expect, it } from '@jest/globals';
import { Test } from '@nestjs/testing';
import {
  AllowGuest,
  AuthorizationException,
  AuthorizationModule,
  Decision,
  GateService,
  Policy,
} from 'nestjs-can';
import { Controller, Get } from '@nestjs/common';
import { start } from '../support/app.js';

const rows = readFileSync('test/gate/laravel-decisions.jsonl', 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

class Post {}
class SubPost extends Post {}
class Other {}
const member = { name: 'member' };
const symbols = new Map<unknown, unknown>([
  ['instance', new Post()],
  ['class', Post],
  ['subInstance', new SubPost()],
  ['subClass', SubPost],
  ['otherInstance', new Other()],
  ['otherClass', Other],
]);

function perform(action) {
  if (typeof action !== 'object' || action === null) return action;
  const { type, message, code, status, denial } = action;
  if (type === 'throwError') throw new Error(message);
  if (type === 'throwDenial') throw new AuthorizationException(perform(denial));
  return type === 'denyWithStatus'
    ? Decision.denyWithStatus(status, message, code)
    : Decision[type](message, code);
}

/** A value as the rows spell it. */
function spell(value) {
  if (Array.isArray(value)) return value.map(spell);
  if (value === member) return 'user';
  if (value instanceof Decision) {
    const { allowed, message, code, status } = value;
    return { allowed, message, code, status };
  }
  return [...symbols].find(([, thing]) => thing === value)?.[0] ?? value;
}

/** PHP gives an exception a code of 0 and a stock message where they are unset. */
const withoutPhp = (recorded) =>
  JSON.parse(JSON.stringify(recorded), (key, value) =>
    (key === 'code' && value === 0) ||
    (key === 'message' && value === 'This action is unauthorized.')
      ? null
      : value,
  );

function scenario(row, asynchronous: boolean) {
  const trace: unknown[] = [];
  const callback =
    (label: string, spec) =>
    (...args) => {
      trace.push([label, ...spell(args)]);
      return asynchronous ? Promise.resolve(spec.do).then(perform) : perform(spec.do);
    };
  const policy = (label: string, model, { before, methods }) => {
    @Policy(model)
    class RowPolicy {}
    for (const [name, spec] of Object.entries<any>(before ? { before, ...methods } : methods)) {
      RowPolicy.prototype[name] = callback(`${label}.${name}`, spec);
      if (spec.guests) AllowGuest()(RowPolicy.prototype, name);
    }
    return RowPolicy;
  };
  const options = {
    policies: [
      ...(row.policy ? [policy('policy', Post, row.policy)] : []),
      ...(row.subPolicy ? [policy('subPolicy', SubPost, row.subPolicy)] : []),
    ],
    defaultDenial: row.defaultDenial && perform(row.defaultDenial),
  };
  const register = (gate: GateService) => {
    for (const [name, spec] of Object.entries<any>(row.gates ?? {})) {
      gate.define(name, callback(`gate.${name}`, spec), { allowGuest: spec.guests });
    }
    for (const when of ['before', 'after'] as const) {
      for (const [index, spec] of (row[when] ?? []).entries())
        gate[when](callback(`${when}.${index}`, spec), { allowGuest: spec.guests });
    }
  };
  const argumentsOf = () => {
    const { condition, message, code, subject, extra = [] } = row;
    if (!condition)
      return [
        row.ability,
        ...[...(subject ? [subject] : []), ...extra].map((arg) => symbols.get(arg) ?? arg),
      ];
    const rule = condition.callback
      ? callback('condition', condition.callback)
      : perform(condition.value);
    return [rule, { message, code, allowGuest: condition.callback?.guests }];
  };
  const outcomeOf = async (gate, call = row.call) => {
    try {
      const value = await gate[call](...argumentsOf());
      return { expect: typeof value === 'boolean' ? { value } : { response: spell(value) }, trace };
    } catch (error: any) {
      if (!(error instanceof AuthorizationException))
        return { expect: { throws: { kind: 'error', message: error.message } }, trace };
      const { message, code, status } = error.decision;
      return { expect: { throws: { kind: 'authorization', message, code, status } }, trace };
    }
  };
  return { options, register, outcomeOf, user: row.user === 'member' ? member : null };
}

/** Calls on behalf of the row's user, outside any request. */
async function replay(row, asynchronous: boolean, call?: string) {
  const { options, register, outcomeOf, user } = scenario(row, asynchronous);
  const module = await Test.createTestingModule({
    imports: [AuthorizationModule.forRoot(options)],
  }).compile();
  await module.init();
  const gate = module.get(GateService);
  register(gate);
  return outcomeOf(row.call === 'has' ? gate : gate.forUser(user), call).finally(() =>
    module.close(),
  );
}

/** Calls in a request, for which someone else is signed in if the row says `forUser`. */
async function replayInRequest(row) {
  const { options, register, outcomeOf, user } = scenario(row, false);
  @Controller()
  class RowController {
    constructor(private gate: GateService) {}
    @Get()
    call() {
      return outcomeOf(row.forUser && row.call !== 'has' ? this.gate.forUser(user) : this.gate);
    }
  }
  const getUser = () => (row.forUser ? { name: 'someone else' } : user);
  const app = await start({ controllers: [RowController], authorization: { ...options, getUser } });
  register(app.gate);
  return (await app.as(null).get('/')).body;
}

const SYNCHRONOUS = { allows: 'can', check: 'can', denies: 'cannot', any: 'canAny' };

describe("Laravel's recorded decisions", () => {
  it('are all here', () => {
    expect(new Set(rows.map(({ id }) => id)).size).toBe(500);
  });

  it.each(rows.map((row) => [row.id, row.name ?? '', row]))('%s %s', async (_id, _name, row) => {
    const recorded = withoutPhp({ expect: row.expect, trace: row.trace });
    expect(withoutPhp(await replayInRequest(row))).toEqual(recorded);
    expect(withoutPhp(await replay(row, true))).toEqual(recorded);
    if (row.call in SYNCHRONOUS)
      expect(withoutPhp(await replay(row, false, SYNCHRONOUS[row.call]))).toEqual(recorded);
  });
});
