import { describe, expect, it, jest } from '@jest/globals';
import { Inject, Injectable, Module, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { AllowGuest, GateService, Policy, UsePolicy } from 'nestjs-can';
import { EntitySchema } from 'typeorm';
import { ann, blog, bob, Post, postBy, PostPolicy } from '../support/blog.js';
import { gates } from '../support/gate.js';

@Injectable()
class Settings {
  open = true;
}
@Module({ providers: [Settings], exports: [Settings] })
class SettingsModule {}

describe('finding a policy', () => {
  @Policy(Post)
  class Injected {
    constructor(
      private settings: Settings,
      private gate: GateService,
    ) {}
    view() {
      return this.settings.open;
    }
    share(user, post) {
      return this.gate.forUser(user).can('view', post);
    }
  }

  it('creates a listed policy with its dependencies', async () => {
    const { asAnn } = await gates({ policies: [Injected], imports: [SettingsModule] });
    expect(asAnn.can('share', postBy(bob))).toBe(true);
  });

  it.each([
    ['a class', Injected],
    ['useClass for an abstract class', { provide: class Rules {}, useClass: Injected }],
    ['useClass', { provide: 'policy', useClass: Injected }],
    [
      'a factory',
      { provide: 'policy', useFactory: async () => new Injected(new Settings(), null!) },
    ],
  ])('finds a policy that another module provides as %s', async (_how, provider) => {
    const { asAnn } = await gates({}, { imports: [SettingsModule], providers: [provider] });
    expect(asAnn.can('view', postBy(bob))).toBe(true);
  });

  it('matches a bare @Policy() by name, and any other by identity', async () => {
    class Note {}
    @Policy()
    class NotePolicy {
      view = () => true;
    }
    const namesake = Object.assign(new (class Post {})(), { authorId: ann.id });
    const { asAnn } = await gates({ policies: [NotePolicy, PostPolicy] });
    expect([
      asAnn.can('view', new Note()),
      asAnn.can('view', Note),
      asAnn.can('view', NotePolicy),
    ]).toEqual([true, true, true]);
    expect(asAnn.can('update', namesake)).toBe(false);
  });

  it("keeps a schema's policy from other schemas and from a class of its name", async () => {
    const [notes, memos] = ['Note', 'Memo'].map((name) => new EntitySchema({ name, columns: {} }));
    @Policy(notes!)
    class Notes {
      view = () => true;
    }
    const { asAnn } = await gates({ policies: [Notes] });
    expect([notes, memos, class Note {}].map((model) => asAnn.can('view', model))).toEqual([
      true,
      false,
      false,
    ]);
  });

  it('needs no registration under @UsePolicy, direct or lazy', async () => {
    class Open {
      view = () => true;
    }
    @UsePolicy(Open)
    class Direct {}
    @UsePolicy(() => Open)
    class Lazy {}
    const { asAnn } = await gates();
    expect([asAnn.can('view', new Direct()), asAnn.can('view', Lazy)]).toEqual([true, true]);
  });

  it('injects a @UsePolicy policy that is a provider, and refuses one that should be', async () => {
    @Injectable()
    class Needy {
      constructor(private settings: Settings) {}
      view() {
        return this.settings.open;
      }
    }
    @UsePolicy(Needy)
    class Doc {}
    const registered = await gates({ policies: [Needy], imports: [SettingsModule] });
    expect(registered.asAnn.can('view', new Doc())).toBe(true);
    const { asAnn } = await gates();
    expect(() => asAnn.can('view', new Doc())).toThrow(
      "Needy has dependencies, but is no provider. Add it to a module's providers.",
    );
  });

  it("uses the nearest ancestor's policy for a subclass", async () => {
    class Article extends Post {}
    const { asAnn } = await gates({ policies: [PostPolicy] });
    expect(asAnn.can('update', Object.assign(new Article(), { authorId: ann.id }))).toBe(true);
    expect(asAnn.can('update', Object.assign(new Article(), { authorId: bob.id }))).toBe(false);
  });

  it('checks a plain row only when its class or policy is named', async () => {
    const { asAnn } = await gates({ policies: [PostPolicy] });
    const row = { authorId: ann.id };
    expect([asAnn.can('update', Post, row), asAnn.can('update', PostPolicy, row)]).toEqual([
      true,
      true,
    ]);
    expect(asAnn.can('update', Post, { authorId: bob.id })).toBe(false);
    for (const subject of [
      row,
      { ...row, constructor: Post },
      Object.assign(Object.create(null), row),
      null,
      'Post',
    ]) {
      expect(asAnn.can('update', subject)).toBe(false);
    }
  });

  it('answers in onModuleInit, before the startup check', async () => {
    let answer;
    @Injectable()
    class Early {
      constructor(private gate: GateService) {}
      onModuleInit() {
        answer = this.gate.forUser(ann).can('update', postBy(ann));
      }
    }
    await gates({}, { providers: [Early, PostPolicy] });
    expect(answer).toBe(true);
  });

  it('refuses to answer with a policy that is not built yet', async () => {
    const early = {
      provide: 'early',
      inject: [GateService],
      useFactory: (gate) => gate.forUser(ann).can('view', postBy(ann)),
    };
    @Policy(Post)
    class Late {
      constructor(@Inject('early') readonly early) {}
      view() {
        return true;
      }
    }
    await expect(gates({}, { providers: [early, Late] })).rejects.toThrow(
      /Late has not been created yet/,
    );
  });
});

describe("a policy's abilities", () => {
  it('are not its hooks, getters or injected functions', async () => {
    @Policy(Post)
    class Busy {
      constructor(@Inject('helper') readonly helper) {}
      get getter(): never {
        throw new Error('read');
      }
      before() {
        return true;
      }
      onModuleInit() {}
      view() {}
    }
    const { asAnn } = await gates(
      {},
      { providers: [Busy, { provide: 'helper', useValue: () => true }] },
    );
    expect(
      asAnn.canAny(
        ['helper', 'getter', 'before', 'before-', 'onModuleInit', 'on-module-init', 'to-string'],
        postBy(ann),
      ),
    ).toBe(false);
    expect(asAnn.can('view', postBy(ann))).toBe(true);
  });

  it('are found by their own name before any other spelling', async () => {
    @Policy(Post)
    class Both {
      forceDelete = () => true;
      'force-delete' = () => false;
    }
    const { asAnn } = await gates({ policies: [Both] });
    expect(asAnn.can('force-delete', postBy(ann))).toBe(false);
  });

  it('never run without the record that they declare', async () => {
    @Policy(Post)
    class Lenient {
      update(user, post?) {
        return user.teamId === post?.teamId;
      }
      create(_user, folder?) {
        return folder === undefined;
      }
      publish(_user, post = null) {
        return post === null;
      }
    }
    const { asAnn } = await gates({ policies: [Lenient] });
    for (const args of [[], [null], [undefined]]) {
      expect(() => asAnn.can('update', Post, ...args)).toThrow(/^Lenient.update takes a record/);
    }
    expect(asAnn.can(['create', 'publish'], Post)).toBe(true);
  });

  it('never run without it behind a decorator that wraps them, either', async () => {
    const Logged: MethodDecorator = (_target, _name, descriptor: any) => {
      const inner = descriptor.value;
      descriptor.value = (...args) => inner(...args);
    };
    @Policy(Post)
    class Wrapped {
      @Logged
      update(_user, post?) {
        return !post?.locked;
      }
    }
    const { asAnn } = await gates({ policies: [Wrapped] });
    expect(() => asAnn.can('update', Post)).toThrow(/takes a record/);
  });

  it('admit guests by method or by class, but not in what a subclass writes', async () => {
    @AllowGuest()
    class Base {
      view() {
        return true;
      }
      share() {
        return true;
      }
      list = () => true;
    }
    @Policy(Post)
    class Child extends Base {
      override share() {
        return true;
      }
      update() {
        return true;
      }
      @AllowGuest()
      like = () => true;
    }
    const { asGuest } = await gates({ policies: [Child] });
    expect(await asGuest.abilities(['view', 'share', 'update', 'like'], postBy(ann))).toEqual({
      view: true,
      share: false,
      update: false,
      like: true,
    });
  });
});

describe('replacing a policy in a test', () => {
  it('changes routes and the service alike', async () => {
    const app = await blog({
      override: (builder) =>
        builder.overrideProvider(PostPolicy).useValue({ update: (user) => user.id === bob.id }),
    });
    await app.as(bob).patch('/posts/1').expect(200);
    await app.as(ann).patch('/posts/1').expect(403);
    expect(app.gate.forUser(bob).can('update', postBy(ann))).toBe(true);
  });

  it('keeps its guests, and denies what the replacement lacks', async () => {
    @Policy(Post)
    class Real extends PostPolicy {
      @AllowGuest()
      view() {
        return false;
      }
    }
    const app = await blog({
      authorization: { policies: [Real] },
      override: (builder) => builder.overrideProvider(Real).useValue({ view: () => true }),
    });
    expect(app.gate.forUser(null).can('view', postBy(ann))).toBe(true);
    await app.as(ann).patch('/posts/1').expect(403);
  });

  it('sees a spy that is set after startup', async () => {
    const { app, asAnn } = await gates({ policies: [PostPolicy] });
    expect(asAnn.can('update', postBy(ann))).toBe(true);
    jest.spyOn(app.nest.get(PostPolicy), 'update').mockReturnValue(false);
    expect(asAnn.can('update', postBy(ann))).toBe(false);
  });
});

describe('a wrong set-up', () => {
  it('stops startup for a policy that is request-scoped, in any way', async () => {
    @Policy(Post)
    @Injectable({ scope: Scope.REQUEST })
    class Below {}
    @Injectable({ scope: Scope.TRANSIENT })
    @Policy(Post)
    class Above {}
    @Policy(Post)
    class Indirect {
      constructor(@Inject(REQUEST) readonly request) {}
    }
    for (const policy of [Below, Above, Indirect]) {
      await expect(gates({ policies: [policy] })).rejects.toThrow(
        new RegExp(`^${policy.name} is request-scoped.*Make it a singleton`),
      );
    }
  });

  it('stops startup for two policies of one model', async () => {
    @Policy(Post)
    class Second {}
    const byName = () => {
      @Policy()
      class PostPolicy {}
      return PostPolicy;
    };
    @UsePolicy(Second)
    class Doc {}
    @Policy(Doc)
    class DocRules {}
    await expect(gates({ policies: [PostPolicy, Second] })).rejects.toThrow(
      'Post has more than one policy: PostPolicy and Second.',
    );
    await expect(gates({ policies: [Second, byName()] })).rejects.toThrow(
      'Post has more than one policy',
    );
    await expect(gates({ policies: [byName(), byName()] })).rejects.toThrow(
      'Post has more than one policy',
    );
    await expect(gates({ policies: [DocRules] })).rejects.toThrow(
      'Doc has more than one policy: Second and DocRules.',
    );
  });

  it('accepts one policy that is both listed and provided', async () => {
    const { asAnn } = await gates(
      { policies: [PostPolicy] },
      { providers: [PostPolicy, { provide: 'alias', useExisting: PostPolicy }] },
    );
    expect(asAnn.can('update', postBy(ann))).toBe(true);
  });

  it('names a circular import', async () => {
    expect(() => Policy(undefined as any)(class PostPolicy {})).toThrow(
      /PostPolicy: @Policy\(\) was given undefined.*import each other/,
    );
    expect(() => UsePolicy(undefined as any)(class Doc {})).toThrow(
      /write @UsePolicy\(\(\) => DocPolicy\)/,
    );
    expect(() => Policy()(class Rules {})).toThrow(
      /Rules: a bare @Policy\(\) needs a name like PostPolicy/,
    );
    @UsePolicy(() => undefined as any)
    class Doc {}
    const { asAnn } = await gates();
    expect(() => asAnn.can('view', Doc)).toThrow(/Doc: @UsePolicy.* gave undefined/);
  });
});
