import {
  AuthorizationModule,
  Can,
  CanAny,
  Decision,
  fromRequest,
  type GateService,
  ParamBinding,
  type RouteBindings,
  where,
} from 'nestjs-can';
import { describe, expect, it } from 'tstyche';
import { EntitySchema, In } from 'typeorm';

class Post {
  id!: number;
  author!: { id: number };
}
declare const gate: GateService, bindings: RouteBindings, post: Post;

describe('without typed policies or gates', () => {
  it('any string and any arguments compile', () => {
    expect(gate.allows('anything')).type.not.toRaiseError();
    expect(gate.can(['one', 'two'], post, 1, 'x')).type.not.toRaiseError();
    expect(gate.allows('one', null)).type.not.toRaiseError();
    expect(gate.where('view', Post)).type.not.toRaiseError();
    expect(gate.abilities(['one'])).type.toBe<Promise<Record<'one', boolean>>>();
    expect(gate.allows(1)).type.toRaiseError();
  });

  it('a condition needs no type argument', () => {
    expect(where({ id: In([1]), published: true, author: { id: 1 } })).type.not.toRaiseError();
  });

  it('callbacks receive unknown, never any', () => {
    gate.before((user, _ability, args) => {
      expect(user).type.toBe<unknown>();
      expect(args).type.toBe<unknown[]>();
    });
    fromRequest((request) => expect(request.body.folderId).type.toBe<unknown>());
  });
});

describe('the module, routes and bindings', () => {
  it('take what the manual shows', () => {
    const gates = { admin: (user: { role: string }) => user.role === 'admin' };
    const schema = new EntitySchema<Post>({ name: 'Post', columns: {} });
    expect(
      AuthorizationModule.forRoot({
        gates,
        bindings: { post: Post, schema, tag: (value) => value.trim() },
      }),
    ).type.not.toRaiseError();
    expect(
      AuthorizationModule.forRootAsync({
        inject: [Post],
        useFactory: (_post: Post) => ({ gates }),
      }),
    ).type.not.toRaiseError();
    expect(
      Can(
        'move',
        'post',
        Post,
        fromRequest(() => 1),
      ),
    ).type.not.toRaiseError();
    expect(
      ParamBinding.with({ key: 'slug', relations: { author: { team: true } } }),
    ).type.not.toRaiseError();
    expect(bindings.model('post', Post, { relations: { author: true } })).type.not.toRaiseError();
    expect(bindings.model('post', schema)).type.not.toRaiseError();
    expect(gate.allowIf((user: { id: number }) => user.id === 1)).type.toBe<Promise<Decision>>();
  });

  it('refuse what would fail', () => {
    expect(AuthorizationModule.forRoot({ requireAuthorisation: true })).type.toRaiseError();
    expect(CanAny('update', 'post')).type.toRaiseError();
    expect(bindings.model('post', Post, { relations: { autor: true } })).type.toRaiseError();
    expect(new Decision()).type.toRaiseError();
    expect((Decision.allow().allowed = false)).type.toRaiseError();
  });
});
