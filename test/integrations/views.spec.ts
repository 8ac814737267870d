import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterAll, describe, expect, it } from '@jest/globals';
import { Controller, Get, Param, Render } from '@nestjs/common';
import ejs from 'ejs';
import Handlebars from 'handlebars';
import hbs from 'hbs';
import {
  allOf,
  allowed,
  AllowGuest,
  Can,
  CanGuard,
  Gate,
  noneOf,
  ParamBinding,
  Policy,
  where,
} from 'nestjs-can';
import { platforms, type Setup } from '../support/app.js';
import { ann, blog, bob, guest, Post, postBy } from '../support/blog.js';

@Policy(Post)
class PostPolicy {
  @AllowGuest()
  view() {
    return true;
  }
  create() {
    return true;
  }
  update(user, post: Post) {
    return user.id === post.authorId;
  }
  delete(user) {
    return where<Post>({ authorId: user.id });
  }
  move(_user, _post: Post, folder) {
    return folder?.hash === 'open';
  }
  report() {
    return allOf(allowed('create'), noneOf(allowed('delete')));
  }
  async review() {
    return true;
  }
}

class AnnGate extends Gate {
  handle(user) {
    return user.id === ann.id;
  }
}

const root = mkdtempSync(join(tmpdir(), 'nestjs-can-views-'));
afterAll(() => rmSync(root, { recursive: true }));

type Engine = 'hbs' | 'ejs';
type Platform = (typeof platforms)[number];

const PARTIALS = {
  hbs: `{{#can 'update' item}}edit{{else}}read{{/can}}`,
  ejs: `<%= can('update', item) ? 'edit' : 'read' %>`,
};
const LAYOUT = `{{can 'ann'}}:{{{body}}}`;

/** An app that renders `template` at `/open`, which has no check, and at `/posts/:post`. */
async function site(
  platform: Platform,
  engine: Engine,
  template: string,
  { authorization, handlebars, layout, ...setup }: Setup & { handlebars?; layout?: true } = {},
) {
  const folder = mkdtempSync(join(root, 'app-'));
  const files = { page: template, button: PARTIALS[engine], frame: LAYOUT };
  for (const [name, text] of Object.entries(files))
    writeFileSync(join(folder, `${name}.${engine}`), text);
  // One object for every request, as a cached view model would be.
  // The oldest Nest 11 hands the model itself to Express, which sets this on it.
  let locals: unknown;
  const model = Object.freeze({
    get _locals() {
      return locals;
    },
    set _locals(given) {
      locals = given;
    },
    Post,
    AnnGate,
    post: postBy(ann),
    posts: [postBy(ann), postBy(bob)],
    writes: ['create', 'update'],
    folder: { name: 'can', hash: 'open', data: { root: {} }, lookupProperty() {} },
    row: { authorId: bob.id },
    nothing: null,
  });

  @Controller()
  class PagesController {
    @Get('open')
    @Render(`page.${engine}`)
    async open() {
      await nextTurn();
      return model;
    }

    @Get('posts/:post')
    @Can('view', 'post')
    @Render(`page.${engine}`)
    show(@Param('post', ParamBinding) post: Post) {
      return { post };
    }
  }

  const app = await blog({
    platform,
    controllers: [PagesController],
    authorization: { policies: [PostPolicy], gates: { ann: AnnGate }, ...authorization },
    async configure(nest) {
      if (platform === 'fastify') {
        await nest.register(import('@fastify/view'), {
          engine: engine === 'ejs' ? { ejs } : { handlebars: handlebars ?? Handlebars },
          root: folder,
          layout: layout && `frame.${engine}`,
          options: engine === 'hbs' ? { partials: { button: 'button.hbs' } } : {},
        });
        return;
      }
      nest.setBaseViewsDir(folder);
      nest.engine(
        engine,
        engine === 'ejs' ? ejs.renderFile : (handlebars ? hbs.create(handlebars) : hbs).__express,
      );
      if (layout) nest.set('view options', { layout: 'frame' });
      hbs.registerPartial('button', PARTIALS.hbs);
    },
    ...setup,
  });
  const text = async (user, path = '/open') => (await app.as(user).get(path).expect(200)).text;
  /** What Ann, Bob and a guest see. */
  const seen = (path?: string) => Promise.all([ann, bob, guest].map((user) => text(user, path)));
  return { ...app, text, seen };
}

const EDIT = {
  hbs: `{{#can 'update' post}}edit{{else}}read{{/can}}`,
  ejs: `<% if (can('update', post)) { %>edit<% } else { %>read<% } %>`,
};

const FORMS = [
  { form: 'can with else', ...EDIT, seen: ['edit', 'read', 'read'] },
  {
    form: 'cannot',
    hbs: `{{#cannot 'update' post}}locked{{/cannot}}`,
    ejs: `<% if (cannot('update', post)) { %>locked<% } %>`,
    seen: ['', 'locked', 'locked'],
  },
  {
    form: 'canAny',
    hbs: `{{#canAny 'update, create' post}}some{{else}}none{{/canAny}}`,
    ejs: `<%= canAny(['update', 'create'], post) ? 'some' : 'none' %>`,
    seen: ['some', 'some', 'none'],
  },
  {
    form: 'can with several abilities, which all must pass',
    hbs: `{{can ' create ,update ' post}} {{can writes post}}`,
    ejs: `<%= can(['create', 'update'], post) %> <%= can(writes, post) %>`,
    seen: ['true true', 'false false', 'false false'],
  },
  {
    form: 'a chain of inline checks and blocks',
    hbs: `{{#if (can 'update' post)}}edit{{else can 'create' Post}}write{{else}}read{{/if}}`,
    ejs: `<%= can('update', post) ? 'edit' : can('create', Post) ? 'write' : 'read' %>`,
    seen: ['edit', 'write', 'read'],
  },
  {
    form: 'a loop, whose item stays in reach',
    hbs: `{{#each posts}}{{#can 'delete' this}}+{{authorId}}{{else}}-{{authorId}}{{/can}}{{/each}}`,
    ejs: `<% for (const one of posts) { %><%= (can('delete', one) ? '+' : '-') + one.authorId %><% } %>`,
    seen: ['+1-2', '-1+2', '-1-2'],
  },
  {
    form: 'a rule made of others',
    hbs: `{{can 'report' post}}`,
    ejs: `<%= can('report', post) %>`,
    seen: ['false', 'true', 'false'],
  },
  {
    form: 'a partial inside a loop',
    hbs: `{{#each posts}}[{{> button item=this}}]{{/each}}`,
    ejs: `<% for (const item of posts) { %>[<%- include('button', { item }) %>]<% } %>`,
    seen: ['[edit][read]', '[read][edit]', '[read][read]'],
  },
  {
    form: 'a gate, by name and by class',
    hbs: `{{can 'ann'}} {{can AnnGate}}`,
    ejs: `<%= can('ann') %> <%= can(AnnGate) %>`,
    seen: ['true true', 'false false', 'false false'],
  },
  {
    form: 'a plain row, only after its class',
    hbs: `{{can 'update' Post row}} {{can 'update' row}}`,
    ejs: `<%= can('update', Post, row) %> <%= can('update', row) %>`,
    seen: ['false false', 'true false', 'false false'],
  },
  {
    form: 'a rule that admits guests',
    hbs: `{{can 'view' post}}`,
    ejs: `<%= can('view', post) %>`,
    seen: ['true', 'true', 'true'],
  },
  {
    form: "a further argument, even one that looks like Handlebars' own",
    hbs: `{{can 'move' post folder}} {{can 'move' post nothing}}`,
    ejs: `<%= can('move', post, folder) %> <%= can('move', post, nothing) %>`,
    seen: ['true false', 'true false', 'false false'],
  },
  {
    form: 'a misspelt ability or a missing record, as a denial',
    hbs: `{{can 'updte' post}} {{can 'update' nothing}} {{can '' post}}`,
    ejs: `<%= can('updte', post) %> <%= can('update', nothing) %> <%= can('', post) %>`,
    seen: Array(3).fill('false false false'),
  },
];

describe.each(platforms)('templates on %s', (platform) => {
  describe.each(['hbs', 'ejs'] as const)('in %s', (engine) => {
    const editPage = (setup?: Setup) => site(platform, engine, EDIT[engine], setup);

    it.each(FORMS)('answer $form', async (form) => {
      const app = await site(platform, engine, form[engine]);
      expect(await app.seen()).toEqual(form.seen);
      expect(app.queries).toEqual([]);
    });

    it("check a checked route's bound record", async () => {
      const app = await editPage();
      expect(await app.seen('/posts/2')).toEqual(['read', 'edit', 'read']);
    });

    it('wait for an async getUser, and ask it once a request', async () => {
      let asked = 0;
      const getUser = async (context) => {
        asked++;
        await nextTurn();
        return context.switchToHttp().getRequest().user && ann;
      };
      const app = await editPage({ authorization: { getUser } });
      expect(await app.seen()).toEqual(['edit', 'edit', 'read']);
      expect(asked).toBe(3);
    });

    it.each([true, false])(
      'keep interleaved users apart with ambientUser: %s',
      async (ambientUser) => {
        const app = await editPage({ authorization: { ambientUser } });
        const rounds = await Promise.all(Array.from({ length: 20 }, () => app.seen()));
        expect(rounds).toEqual(Array(20).fill(['edit', 'read', 'read']));
      },
    );

    it('keep two apps apart', async () => {
      const [open, strict] = [await editPage(), await editPage()];
      open.gate.before(() => true);
      expect([await open.text(bob), await strict.text(bob)]).toEqual(['edit', 'read']);
    });

    it('still answer in a test that overrides CanGuard', async () => {
      const override = (builder) =>
        builder.overrideGuard(CanGuard).useValue({ canActivate: () => true });
      const app = await editPage({ override });
      expect(await app.seen()).toEqual(['edit', 'read', 'read']);
    });

    it('fail with 500 on an async rule, and name it', async () => {
      const app = await site(platform, engine, EDIT[engine].replace('update', 'review'));
      await app.as(ann).get('/open').expect(500);
      expect(app.logs.error.join()).toMatch(/PostPolicy\.review.*await/s);
    });

    it('fail with 500 when the ability is missing', async () => {
      const app = await site(platform, engine, EDIT[engine].replace("'update'", 'nothing'));
      await app.as(ann).get('/open').expect(500);
      expect(app.logs.error.join()).toMatch(/ability/);
    });
  });

  it('reach a Handlebars layout', async () => {
    const app = await site(platform, 'hbs', EDIT.hbs, { layout: true });
    expect(await app.seen()).toEqual(['true:edit', 'false:read', 'false:read']);
  });

  it("reach an app's own Handlebars instance through @root", async () => {
    const template = `${EDIT.hbs}{{#each posts}} {{#@root.can 'update' this}}y{{else}}n{{/@root.can}}{{/each}}`;
    const app = await site(platform, 'hbs', template, { handlebars: Handlebars.create() });
    expect(await app.seen()).toEqual(['edit y n', 'read n y', 'read n n']);
  });
});

describe("Handlebars' registered helpers", () => {
  it('throw in a template that no @Render handler renders', async () => {
    await site('express', 'hbs', '');
    expect(() => Handlebars.compile(`{{#cannot 'update'}}x{{/cannot}}`)({})).toThrow(
      "The helper 'cannot' does not know the user. Render the template with @Render().",
    );
  });

  it("do not replace an app's helper of the same name", async () => {
    Handlebars.registerHelper('can', () => 'mine');
    try {
      const app = await site('fastify', 'hbs', `{{can 'update' post}} {{cannot 'update' post}}`);
      expect(await app.text(ann)).toBe('mine false');
    } finally {
      Handlebars.unregisterHelper('can');
    }
  });
});
