import { expect, it } from '@jest/globals';
import { builtProject, compile } from './project.js';

it('route:list shows each CanChange, and the field rules of each check', async () => {
  const source = compile(`
      import { Body, Controller, Get, Module, Param, Patch } from '@nestjs/common';
      import { AuthorizationModule, Can, CanChange, Fields, ParamBinding, Policy, recordOf } from 'nestjs-can';
      class User {}
      @Policy(User) class UserPolicy {
        @Fields('view', ['email']) viewContact() {}
        @Fields('update', { except: ['name'] }) administer() {}
      }
      @Controller() class Users {
        @Get('a') index() {}
        @Get('b/:id') @Can('view', recordOf(User, 'id')) show() {}
        @Patch('c/:user') @Can('update', 'user')
        update(@Param('user', ParamBinding) user: User, @Body(CanChange.with({ after: false })) dto: object) {}
      }
      @Module({ imports: [AuthorizationModule.forRoot({ policies: [UserPolicy] })], controllers: [Users] })
      export class AppModule {}
    `);
  const project = builtProject({ 'dist/app.module.js': source });
  const { out } = await project.run('route:list');
  expect(out.split('\n').map((line) => line.split(/ {2,}/).at(-1))).toEqual([
    'FIELDS',
    '-',
    'UserPolicy.viewContact (email)',
    '@Body(CanChange.with({ after: false })), UserPolicy.administer (all but name)',
  ]);
  const [, { fieldRules }] = JSON.parse((await project.run('route:list', '--json')).out);
  expect(fieldRules).toEqual([
    { rule: 'UserPolicy.viewContact', ability: 'view', fields: ['email'] },
  ]);
});
