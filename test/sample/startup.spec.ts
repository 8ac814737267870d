import { describe, expect, it } from '@jest/globals';
import { DataSource } from 'typeorm';
import { Config } from '../../sample/config.js';
import { User } from '../../sample/users/user.entity.js';
import { databases } from '../support/databases.js';
import { blog, idsOf, newDatabase } from './blog.js';

const production = { NODE_ENV: 'production', JWT_SECRET: 's'.repeat(32) };
const demoAdmin = { email: 'max@example.com', password: 'password' };
const admin = { email: 'root@example.com', password: 'a long password' };
const adminEnv = { ADMIN_EMAIL: admin.email, ADMIN_PASSWORD: admin.password };

describe('the settings', () => {
  it('have no fixed secret, and stay on loopback in development', () => {
    expect(new Config({}).jwtSecret).not.toBe(new Config({}).jwtSecret);
    expect(new Config({})).toMatchObject({ host: '127.0.0.1', port: 3000 });
  });

  it.each([
    [{ NODE_ENV: 'production' }, /JWT_SECRET must have at least 32/],
    [{ NODE_ENV: 'staging', JWT_SECRET: 'short' }, /JWT_SECRET must have at least 32/],
    [{ PORT: '80a' }, /PORT is "80a"/],
    [{ PORT: '65536' }, /from 0 to 65535/],
    [{ DATABASE_URL: 'oracle:unknown' }, /^DATABASE_URL must start with postgres:/],
    [{ ...production, ...adminEnv, ADMIN_PASSWORD: 'password' }, /ADMIN_PASSWORD: password must/],
  ])('stop startup on %j', async (env, message) => {
    await expect(blog(env)).rejects.toThrow(message);
  });
});

describe.each(databases)('an empty database on $name', (database) => {
  it('gets the very tables that the entities describe, and loses them on undo', async () => {
    const { source, warnings } = await blog(await newDatabase(database));
    const { upQueries } = await source.driver.createSchemaBuilder().log();
    expect(upQueries.map(({ query }) => query)).toEqual([]);
    expect(warnings).toEqual([]);

    await source.undoLastMigration();
    await expect(source.query('SELECT * FROM blog_sections')).rejects.toThrow(/blog_sections/);
    await source.undoLastMigration();
    await expect(source.query('SELECT * FROM blog_users')).rejects.toThrow(/blog_users/);
  });

  it('gets no demo data in production', async () => {
    const { http, source, warnings } = await blog({
      ...(await newDatabase(database)),
      ...production,
    });
    expect(await source.manager.count(User)).toBe(0);
    expect(warnings).toContain('Nobody can sign in yet. Set ADMIN_EMAIL and ADMIN_PASSWORD.');
    expect((await http.get('/').expect(200, /type="password"/)).text).not.toContain('Demo');
  });

  it('gets its first admin from the environment in production', async () => {
    const env = { ...(await newDatabase(database)), ...production, ...adminEnv };
    const { http } = await blog(env, { signIn: true });
    const { body } = await http.post('/auth/login').send(admin).expect(200);
    const users = await http.get('/admin/users').auth(body.accessToken, { type: 'bearer' });
    expect(users.body.items).toEqual([{ id: 1, name: 'Admin', email: admin.email, role: 'admin' }]);
  });
});

// sql.js lives in memory, so only a server has anything to keep.
for (const database of databases.filter(({ name }) => name !== 'sql.js')) {
  describe(`a database with data on ${database.name}`, () => {
    it('keeps its rows, and columns that the app does not know, over a restart', async () => {
      const env = await newDatabase(database);
      const first = await blog(env);
      await first.as('Ann').patch('/posts/1').send({ title: 'Kept' }).expect(200);
      await first.as('Max').delete('/posts/2/permanent').expect(204);
      await first.source.query("ALTER TABLE blog_posts ADD note varchar(9) DEFAULT 'mine'");
      await first.close();

      const { as, source } = await blog(env);
      expect(idsOf(await as('Max').get('/posts'))).toEqual([4, 3, 1]);
      expect(await source.manager.count(User)).toBe(4);
      expect(await source.query('SELECT title, note FROM blog_posts WHERE id = 1')).toEqual([
        { title: 'Kept', note: 'mine' },
      ]);
    });

    it('keeps its posts and comments when it gains sections', async () => {
      const env = await newDatabase(database);
      const first = await blog(env);
      await first.source.undoLastMigration();
      await first.close();

      const { as } = await blog(env);
      expect(idsOf(await as('Ann').get('/posts'))).toEqual([3, 2, 1]);
      expect(idsOf(await as('Ann').get('/posts/1/comments'))).toEqual([1, 2]);
      await as('Ann').get('/sections').expect(200, []);
    });

    it("leaves another app's tables alone", async () => {
      const env = await newDatabase(database);
      const type = database.name === 'PostgreSQL' ? 'postgres' : 'mariadb';
      const other = await new DataSource({ type, url: env.DATABASE_URL }).initialize();
      await other
        .query("CREATE TABLE users AS SELECT 'theirs' AS nick")
        .finally(() => other.destroy());

      const { source } = await blog(env);
      expect(await source.query('SELECT * FROM users')).toEqual([{ nick: 'theirs' }]);
    });

    it("gets no demo users in development once it has production's", async () => {
      const env = await newDatabase(database);
      await (await blog({ ...env, ...production, ...adminEnv })).close();
      const { source } = await blog(env);
      expect(await source.manager.find(User)).toMatchObject([{ email: admin.email }]);
    });

    it("refuses development's demo password in production", async () => {
      const env = await newDatabase(database);
      await (await blog(env)).close();
      const { http } = await blog({ ...env, ...production }, { signIn: true });
      await http.post('/auth/login').send(demoAdmin).expect(401);
      expect((await http.get('/').expect(200)).text).not.toContain(demoAdmin.email);
    });
  });
}
