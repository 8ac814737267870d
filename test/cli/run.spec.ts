import { describe, expect, it } from '@jest/globals';
import { project } from './project.js';

describe('the command line', () => {
  it.each(['--help', '-h', 'help'])('lists its commands for %s', async (flag) => {
    const { code, out, err } = await project().run(flag);
    expect([code, err]).toEqual([0, '']);
    expect(out).toMatch(/make:policy <name>[^]*make:gate <name>[^]*route:list/);
  });

  it('fails without a command, and shows which there are', async () => {
    expect(await project().run()).toEqual({
      code: 2,
      out: '',
      err: expect.stringContaining('route:list'),
    });
  });

  it('prints its version', async () => {
    expect(await project().run('--version')).toEqual({ code: 0, out: '1.2.3', err: '' });
  });

  it('shows a command’s options, and does not run it', async () => {
    const app = project();
    const { code, out } = await app.run('make:policy', 'Post', '--help');
    expect(code).toBe(0);
    expect(out).toMatch(/--model <name or file>[^]*--dry-run[^]*--force/);
    expect(app.files()).toEqual(['package.json']);
  });

  it.each([
    [['make:polcy'], "There is no command 'make:polcy'. Did you mean 'make:policy'?"],
    [['constructor'], "There is no command 'constructor'. Run nestjs-can --help."],
    [
      ['make:gate', 'A', '--dryrun'],
      "make:gate has no option '--dryrun'. Did you mean '--dry-run'?",
    ],
    [['make:gate', 'A', '-x'], "make:gate has no option '-x'. Run nestjs-can make:gate --help."],
    [['route:list', '--unprotectd'], "Did you mean '--unprotected'?"],
    [['make:gate', 'A', '--force=false'], '--force takes no value.'],
    [['make:policy', 'A', '--model'], '--model needs a value'],
    [['make:policy', 'A', '--model='], '--model needs a value'],
    [['make:policy', 'A', '--model', '--force'], '--model needs a value'],
    [['make:policy', 'A', 'B'], "takes one argument, but was also given 'B'."],
    [['make:policy'], 'Name the policy, as in make:policy PostPolicy.'],
    [['make:gate'], 'Name the gate, as in make:gate UpdateUserGate.'],
  ])('refuses %j', async (args, message) => {
    const app = project();
    expect(await app.run(...args)).toEqual({
      code: 2,
      out: '',
      err: expect.stringContaining(message),
    });
    expect(app.files()).toEqual(['package.json']);
  });
});
