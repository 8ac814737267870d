import { readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { cli, type Files, folder, project } from './project.js';

const entity = (name: string) => `@Entity()\nexport class ${name} {}\n`;
const blog = {
  'src/posts/entities/post.entity.ts': entity('Post'),
  'src/users/user.entity.ts': entity('User'),
};

/** The one file that a command adds. */
async function made(files: Files, ...args: string[]) {
  const app = project(files);
  const before = app.files();
  const { code, out, err } = await app.run(...args);
  expect([code, err]).toEqual([0, '']);
  const added = app.files().filter((file) => !before.includes(file));
  expect(added).toHaveLength(1);
  return { file: added[0], source: app.read(added[0]), out };
}

async function refusal(app: ReturnType<typeof project>, ...args: string[]) {
  const before = app.files();
  const { code, out, err } = await app.run(...args);
  expect([code, out, app.files()]).toEqual([2, '', before]);
  expect(err).not.toContain('\n');
  return err;
}

const ALLOW_UNUSED =
  '/* eslint-disable @typescript-eslint/no-unused-vars -- until the rules are written */';
const postPolicy = ['make:policy', 'PostPolicy', '--model', 'Post'];

describe('make:policy', () => {
  it('writes seven denying abilities into the model’s feature folder', async () => {
    const { file, source, out } = await made(blog, ...postPolicy);
    const denying = (head: string) => `  ${head}: boolean {\n    return false;\n  }`;
    const onRecord = (name: string) => denying(`${name}(_user: User, _post: Post)`);
    const methods = [
      denying('viewAny(_user: User)'),
      onRecord('view'),
      denying('create(_user: User)'),
      ...['update', 'delete', 'restore', 'forceDelete'].map(onRecord),
    ];
    expect(file).toBe('src/posts/post.policy.ts');
    expect(source).toBe(`${ALLOW_UNUSED}
import { Policy } from 'nestjs-can';
import { Post } from './entities/post.entity.js';
import type { User } from '../users/user.entity.js';

@Policy(Post)
export class PostPolicy {
${methods.join('\n\n')}
}
`);
    expect(out).toMatch(/^Created src\/posts\/post\.policy\.ts\n/);
    expect(out).toContain('AuthorizationModule.forRoot({ policies: [PostPolicy] })');
  });

  it('writes an empty policy without a model', async () => {
    expect(await made(blog, 'make:policy', 'Report')).toMatchObject({
      file: 'src/policies/report.policy.ts',
      source: "import { Policy } from 'nestjs-can';\n\n@Policy()\nexport class ReportPolicy {}\n",
    });
  });

  it('imports without an extension in a CommonJS app', async () => {
    const { source } = await made({ ...blog, 'package.json': {} }, ...postPolicy);
    expect(source).toContain("from './entities/post.entity';");
  });

  it.each([
    ['BlogPostPolicy'],
    ['BlogPost'],
    ['blogPost'],
    ['blog-post'],
    ['blog_post_policy'],
    ['BLOG_POST'],
    ['blog-post.policy.ts'],
    ['./blog-post.policy'],
  ])('reads the name and the model as %s', async (name) => {
    const files = { 'src/entities/blog-post.ts': entity('BlogPost') };
    const model = name.replace(/^\.\/|[-_.]?policy.*$/gi, '');
    const { file, source } = await made(files, 'make:policy', name, `--model=${model}`);
    expect(file).toBe('src/policies/blog-post.policy.ts');
    expect(source).toContain('@Policy(BlogPost)\nexport class BlogPostPolicy {');
    expect(source).toContain('view(_user: unknown, _blogPost: BlogPost)');
  });

  it.each([
    ['APIKey', 'src/policies/api-key.policy.ts', 'APIKeyPolicy'],
    ['S3Bucket', 'src/policies/s3-bucket.policy.ts', 'S3BucketPolicy'],
    ['école', 'src/policies/école.policy.ts', 'ÉcolePolicy'],
    ['back office/Post', 'src/back office/post.policy.ts', 'PostPolicy'],
    ['admin\\rules\\Post', 'src/admin/rules/post.policy.ts', 'PostPolicy'],
  ])('makes %s into %s', async (name, file, className) => {
    expect(await made({}, 'make:policy', name)).toMatchObject({
      file,
      source: expect.stringContaining(`class ${className} {`),
    });
  });

  it.each([
    ['export default class Post {}', "import Post from './post.js'"],
    ['class Post {}\nexport default Post;', "import Post from './post.js'"],
    ['class Post {}\nexport { other, Post };', "import { Post } from './post.js'"],
    ['\uFEFFexport abstract class\r\nPost {}\r\n', "import { Post } from './post.js'"],
    ['export class Post<T extends object> {}', '_post: InstanceType<typeof Post>'],
    ['export const Post = new EntitySchema<Row>({});', '_post: object'],
  ])('uses a model declared as %j', async (code, expected) => {
    expect((await made({ 'src/post.ts': code }, ...postPolicy)).source).toContain(expected);
  });

  it('prefers the entity to namesakes, and ignores comments, strings and tests', async () => {
    const files = {
      'src/a/post.type.ts': '@ObjectType() export class Post {}',
      'src/b/notes.ts': `// ${entity('Post').replace('\n', ' ')}/* ${entity('Post')} */ const a = \`${entity('Post')}\`;`,
      'src/b/post.spec.ts': entity('Post'),
      'src/b/post.js': entity('Post'),
      'src/c/post.ts': `@Entity("it's // fine") export class Post {}`,
    };
    expect((await made(files, ...postPolicy)).file).toBe('src/c/post.policy.ts');
  });

  it('asks for the file where two models fit, and takes it', async () => {
    const files = { ...blog, 'src/forum/post.ts': entity('Post') };
    expect(await refusal(project(files), ...postPolicy)).toBe(
      "'Post' could mean several models. Give --model one of: src/forum/post.ts, src/posts/entities/post.entity.ts.",
    );
    const { file } = await made(files, 'make:policy', 'Post', '--model', 'src/forum/post.ts');
    expect(file).toBe('src/forum/post.policy.ts');
  });

  it('does not guess between two user classes', async () => {
    const { source } = await made({ ...blog, 'src/crm/user.ts': entity('User') }, ...postPolicy);
    expect(source).toContain('viewAny(_user: unknown)');
  });

  it.each([
    ['Policy', 'src/a/policy.ts', "import { Policy as PolicyModel } from './policy.js'"],
    ['User', 'src/a/profile.ts', 'view(_user: User, _target: UserModel)'],
    ['User', 'src/users/user.entity.ts', 'view(_user: User, _target: User)'],
  ])('lets no name clash for the model %s of %s', async (name, path, expected) => {
    const files = { [path]: `export class ${name} {}`, ...blog };
    expect((await made(files, 'make:policy', 'Odd', '--model', path)).source).toContain(expected);
  });

  it('keeps a policy apart from a model whose own name ends in Policy', async () => {
    const files = { 'src/cover/model.ts': entity('CarPolicy') };
    const { file, source } = await made(files, 'make:policy', 'CarPolicy', '--model', 'CarPolicy');
    expect(file).toBe('src/cover/car-policy.policy.ts');
    expect(source).toContain('@Policy(CarPolicy)\nexport class CarPolicyPolicy {');
  });

  it.each([
    [blog, 'Psot', "There is no model 'Psot' in src. Did you mean 'Post'?"],
    [blog, 'Invoice', "Name one of 'Post', 'User', or leave --model out."],
    [{}, 'Post', 'Write the model first, or leave --model out.'],
    [{ 'src/post.ts': 'class Post {}' }, 'Post', 'src/post.ts does not export Post.'],
    [{ 'src/all.ts': entity('A') + entity('B') }, 'all.ts', 'Give --model one of: A, B.'],
    [blog, '../../post.ts', 'There is no model'],
  ])('refuses a model that it cannot import (%#)', async (files, model, message) => {
    expect(await refusal(project(files), 'make:policy', 'Post', '--model', model)).toContain(
      message,
    );
  });
});

describe('--user', () => {
  const withPayload = (code: string) => ({ ...blog, 'src/auth/jwt.ts': code });
  const payload = withPayload('export interface JwtPayload { sub: number }');

  it.each([
    'export interface JwtPayload { sub: number }',
    'export interface JwtPayload extends Claims {}\nexport interface JwtPayload { sub: number }',
    "import { type User } from './user.js';\nexport type JwtPayload = Pick<User, 'id'>;",
    'type JwtPayload = { sub: number };\nexport type { JwtPayload };',
    'interface JwtPayload {}\nexport { type JwtPayload };',
    'export interface JwtPayload extends Claims {}\nexport class JwtPayload {}',
  ])('types the user as what %j declares', async (code) => {
    const { source } = await made(withPayload(code), ...postPolicy, '--user', 'JwtPayload');
    expect(source).toContain("import type { JwtPayload } from '../auth/jwt.js';");
    expect(source).toContain('update(_user: JwtPayload, _post: Post)');
    expect(source).not.toContain('User');
  });

  it('takes the model from the policy’s name, where the app has one', async () => {
    const user = ['--user', 'JwtPayload'];
    expect(await made(payload, 'make:policy', 'Post', ...user)).toEqual(
      await made(payload, ...postPolicy, ...user),
    );
    const { source } = await made(payload, 'make:policy', 'Report', ...user);
    expect(source).toContain('@Policy()\n');
    expect(source.match(/\w+\(_.*\)/g)).toEqual([
      'viewAny(_user: JwtPayload)',
      'create(_user: JwtPayload)',
    ]);
  });

  it('takes a file, and serves a gate too', async () => {
    const { source } = await made(payload, 'make:gate', 'Admin', '--user', 'src/auth/jwt.ts');
    expect(source).toContain('handle(_user: JwtPayload)');
  });

  it.each([
    [payload, 'JwtPaylod', "There is no type 'JwtPaylod' in src. Did you mean 'JwtPayload'?"],
    [
      blog,
      'JwtPayload',
      'Export a class, an interface or a type alias of that name, or leave --user out.',
    ],
    [
      withPayload('interface JwtPayload {}'),
      'JwtPayload',
      'src/auth/jwt.ts does not export JwtPayload.',
    ],
    [
      { ...payload, 'src/old.ts': 'export type JwtPayload = {}' },
      'JwtPayload',
      'Give --user one of: src/auth/jwt.ts, src/old.ts.',
    ],
  ])('refuses a type that it cannot import (%#)', async (files, user, message) => {
    expect(await refusal(project(files), ...postPolicy, '--user', user)).toContain(message);
  });

  it('does not make a model of an interface', async () => {
    expect(
      await refusal(project(payload), 'make:policy', 'Jwt', '--model', 'JwtPayload'),
    ).toContain("There is no model 'JwtPayload'");
  });
});

describe('make:gate', () => {
  it('writes a denying gate, and says how to use it', async () => {
    const { file, source, out } = await made(blog, 'make:gate', 'update-user');
    expect(file).toBe('src/gates/update-user.gate.ts');
    expect(source).toBe(`${ALLOW_UNUSED}
import { Gate } from 'nestjs-can';
import type { User } from '../users/user.entity.js';

export class UpdateUserGate extends Gate {
  handle(_user: User): boolean {
    return false;
  }
}
`);
    expect(out).toContain(
      "AuthorizationModule.forRoot({ gates: { 'update-user': UpdateUserGate } })",
    );
  });
});

describe('the generators', () => {
  const config =
    '{\r\n  // ours\r\n  "$schema": "https://x/*y*/",\r\n  "sourceRoot": "my code",\r\n}\r\n';
  it.each([
    ['UTF-8 with a byte-order mark', Buffer.from(`\uFEFF${config}`)],
    ['UTF-16', Buffer.from(`\uFEFF${config}`, 'utf16le')],
    ['big-endian UTF-16', Buffer.from(`\uFEFF${config}`, 'utf16le').swap16()],
  ])('follow the source root of a nest-cli.json in %s', async (_name, bytes) => {
    const { file } = await made({ 'nest-cli.json': bytes }, 'make:gate', 'Admin');
    expect(file).toBe('my code/gates/admin.gate.ts');
  });

  it('follow a monorepo’s projects and libraries', async () => {
    const projects = {
      api: { sourceRoot: 'apps/api/src' },
      admin: { sourceRoot: 'apps\\admin\\src' },
      data: { type: 'library', sourceRoot: 'libs/data/src' },
      empty: { type: 'library' },
    };
    const files = {
      'nest-cli.json': { sourceRoot: 'apps/api/src', projects },
      'libs/data/src/post.ts': entity('Post'),
    };
    expect((await made(files, ...postPolicy)).file).toBe('apps/api/src/policies/post.policy.ts');
    expect(await made(files, ...postPolicy, '--project', 'admin')).toMatchObject({
      file: 'apps/admin/src/policies/post.policy.ts',
      source: expect.stringContaining("from '../../../../libs/data/src/post.js'"),
    });
    expect(await refusal(project(files), ...postPolicy, '--project', 'web')).toContain(
      "no project 'web'. Its projects are 'api', 'admin', 'data', 'empty'.",
    );
  });

  it('work from a folder inside the app, and nowhere outside one', async () => {
    const { root } = project(blog);
    expect((await cli(join(root, 'src/users'), postPolicy)).out).toMatch(
      /^Created \.\.\/posts\/post\.policy\.ts/,
    );
    expect(await cli(folder(), postPolicy)).toMatchObject({
      code: 2,
      err: expect.stringContaining('Run this in your Nest app.'),
    });
  });

  it('print the file and write nothing with --dry-run', async () => {
    const app = project(blog);
    const { code, out } = await app.run(...postPolicy, '--dry-run');
    expect(code).toBe(0);
    expect(out).toContain(
      `Would create src/posts/post.policy.ts\n\n${(await made(blog, ...postPolicy)).source}`,
    );
    expect(readdirSync(join(app.root, 'src/posts'))).toEqual(['entities']);
  });

  it.each(['src/posts/post.policy.ts', 'src/moved/post.policy.ts'])(
    'overwrite %s only with --force',
    async (file) => {
      const mine = 'export class PostPolicy { /* mine */ }';
      const app = project({ ...blog, [file]: mine });
      const message = `${file} already exists. Choose another name, or overwrite it with --force.`;
      expect(await refusal(app, ...postPolicy)).toBe(message);
      expect(await refusal(app, ...postPolicy, '--dry-run')).toBe(message);
      expect((await app.run(...postPolicy, '--force', '--dry-run')).out).toMatch(
        /^Would overwrite/,
      );
      expect(app.read(file)).toBe(mine);
      expect((await app.run(...postPolicy, '--force')).out).toContain(`Overwrote ${file}`);
      expect(app.read(file)).toContain('forceDelete');
    },
  );

  it('colour their output only on a terminal', async () => {
    expect((await cli(project().root, ['make:gate', 'A'], true)).out).toContain(
      '\x1b[32mCreated\x1b[39m',
    );
    expect((await cli(project().root, ['make:gate', 'A'], false)).out).not.toContain('\x1b');
  });

  it.each([
    '',
    '1Post',
    'Post Policy',
    'Post;x',
    "Post'{}",
    'a\nb',
    'Policy',
    '..',
    'admin/',
    'x'.repeat(101),
  ])('refuse the name %j', async (name) => {
    expect(await refusal(project(), 'make:policy', name)).toContain('cannot name a policy. Give');
  });

  it.each(['../Post', 'a/../../../Post', '/Post', '..\\Post', 'C:\\Post', '.git/Post'])(
    'refuse the path %j',
    async (name) => {
      expect(await refusal(project(), 'make:gate', name)).toContain(
        'is not a path inside the source folder',
      );
    },
  );

  it('follow no link and no source root out of the project', async () => {
    const outside = folder();
    const linked = project({ 'src/main.ts': '' });
    symlinkSync(outside, join(linked.root, 'src/gates'));
    const rooted = project({ 'nest-cli.json': { sourceRoot: outside } });
    const dangling = project({ 'src/gates/other.ts': '' });
    symlinkSync(join(outside, 'new.ts'), join(dangling.root, 'src/gates/a.gate.ts'));
    for (const app of [linked, rooted, dangling])
      expect(await refusal(app, 'make:gate', 'A', '--force')).toContain('leads out of the project');
    expect(readdirSync(outside)).toEqual([]);
  });

  it.each([
    [
      { 'nest-cli.json': '{\n"sourceRoot": ' },
      /nest-cli\.json is not a JSON object: .* Correct the file\.$/,
    ],
    [{ 'nest-cli.json': '[]' }, /it holds an array/],
    [{ 'nest-cli.json': { sourceRoot: 1 } }, /^sourceRoot in .* is not text\. Set it to a path\.$/],
    [{ 'src/gates': 'a file' }, /^src\/gates\/a\.gate\.ts cannot be written/],
  ])('say what is wrong with the app %j', async (files, message) => {
    expect(await refusal(project(files), 'make:gate', 'A')).toMatch(message);
  });
});
