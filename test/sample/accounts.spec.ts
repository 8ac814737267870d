import { describe, expect, it } from '@jest/globals';
import { JwtService } from '@nestjs/jwt';
import request from 'supertest';
import { databases } from '../support/databases.js';
import { blog, newDatabase } from './blog.js';

const ann = { email: 'ann@example.com', password: 'password' };
const zoe = { name: 'Zoë', email: 'zoe@example.com', password: 'a long password', role: 'author' };
const fromPage = { 'X-Requested-With': 'fetch' };
const bearer = (token: string) => ({ Authorization: `Bearer ${token}` });

async function signIn(http, { email, password }) {
  const { body } = await http.post('/auth/login').send({ email, password }).expect(200);
  return bearer(body.accessToken);
}

describe('signing in', () => {
  const start = () => blog({}, { signIn: true });

  it('lets a token edit its own post only', async () => {
    const { http } = await start();
    const asAnn = await signIn(http, ann);
    const asBob = await signIn(http, { ...ann, email: 'Bob@Example.com' });
    await http
      .get('/auth/me')
      .set(asAnn)
      .expect({ id: 1, name: 'Ann', email: ann.email, role: 'author' });
    await http.patch('/posts/1').send({ title: 'Hi' }).expect(401);
    await http.patch('/posts/1').set(asBob).send({ title: 'Hi' }).expect(403);
    await http.patch('/posts/1').set(asAnn).send({ title: 'Hi' }).expect(200);
    await http.get('/posts/999').set(asAnn).expect(404);
  });

  it('answers a wrong password as it does an unknown address', async () => {
    const { http } = await start();
    const { body } = await http
      .post('/auth/login')
      .send({ ...ann, password: 'no' })
      .expect(401);
    await http
      .post('/auth/login')
      .send({ ...ann, email: 'no@example.com' })
      .expect(401, body);
    await http.post('/auth/login').send({ password: ann.password }).expect(400);
  });

  it('refuses a token that is forged, expired or for nobody, even on an open route', async () => {
    const { http, app } = await start();
    const jwt = app.get(JwtService);
    const tokens = [
      'nonsense',
      new JwtService({ secret: 'another' }).sign({ sub: '1' }),
      jwt.sign({ sub: '1' }, { expiresIn: -1 }),
      jwt.sign({ sub: '999' }),
      jwt.sign({}),
    ];
    for (const token of tokens) await http.get('/posts').set(bearer(token)).expect(401);
  });

  it("keeps the page's token in a cookie that other sites cannot act with", async () => {
    const browser = request.agent((await start()).url);
    await browser.post('/auth/session').send(ann).expect(400);
    await browser
      .post('/auth/session')
      .set(fromPage)
      .send(ann)
      .expect(204)
      .expect('Set-Cookie', /HttpOnly/);
    await browser.get('/').expect(/Signed in as <strong>Ann/);
    await browser.delete('/posts/1').expect(401);
    await browser.delete('/posts/1').set(fromPage).expect(204);

    await browser.delete('/auth/session').set(fromPage).expect(204);
    await browser.get('/auth/me').expect(401);
  });

  it('takes a stale cookie for a guest', async () => {
    const { http } = await start();
    await http
      .get('/')
      .set('Cookie', 'blog_session=stale')
      .expect(200, /as a guest/);
  });
});

describe.each(databases)('the admin area on $name', (database) => {
  it('creates an account whose role counts from its next request', async () => {
    const { http, source } = await blog(await newDatabase(database), { signIn: true });
    const asMax = await signIn(http, { ...ann, email: 'max@example.com' });
    const { password, ...account } = { ...zoe, id: 5 };
    await http.post('/admin/users').set(asMax).send(zoe).expect(201, account);
    await http
      .post('/admin/users')
      .set(asMax)
      .send({ ...zoe, email: 'ZOE@example.com' })
      .expect(409);
    expect(JSON.stringify(await source.query('SELECT * FROM blog_users'))).not.toContain(password);
    await http
      .get('/admin/users?perPage=4&page=2')
      .set(asMax)
      .expect({ items: [account], total: 5, page: 2, perPage: 4 });

    const asZoe = await signIn(http, zoe);
    await http.get('/posts/3').set(asZoe).expect(404);
    await http
      .patch('/admin/users/5')
      .set(asMax)
      .send({ role: 'editor' })
      .expect({ ...account, role: 'editor' });
    await http.get('/posts/3').set(asZoe).expect(200);
  });
});

it('refuses a short password, an unknown role, and an admin who would step down', async () => {
  const { as } = await blog();
  for (const bad of [{ password: 'password' }, { role: 'owner' }, { email: 'zoe' }]) {
    await as('Max')
      .post('/admin/users')
      .send({ ...zoe, ...bad })
      .expect(400);
  }
  const { body } = await as('Max').patch('/admin/users/4').send({ role: 'author' }).expect(403);
  expect(body).toMatchObject({ message: 'You cannot change your own role.', code: 'own-role' });
});
