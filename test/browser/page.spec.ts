import { execFileSync } from 'node:child_process';
import { afterAll, afterEach, beforeAll, beforeEach, expect, it } from '@jest/globals';
import type { Browser, Locator, Page } from 'playwright-core';
import { launchChromium, startSample } from './launch.js';

let sample: ReturnType<typeof startSample>;
let printed: string;
let browser: Browser;
let page: Page;
let errors: string[];

beforeAll(async () => {
  sample = startSample();
  printed = await sample.printed;
  browser = await launchChromium();
}, 180_000);

afterAll(async () => {
  await browser?.close();
  await sample.stop();
});

beforeEach(async () => {
  page = await browser.newPage({ baseURL: /http:[^,]+/.exec(printed)![0] });
  errors = [];
  page.on('pageerror', ({ message }) => errors.push(message));
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
  await page.goto('/');
});

afterEach(async () => {
  await page.close();
  expect(errors).toEqual([]);
});

const button = (name: string | RegExp, within: Page | Locator = page) =>
  within.getByRole('button', { name, exact: true });
const post = (title: string) =>
  page
    .getByRole('article')
    .filter({ has: page.getByRole('heading', { name: title, exact: true }) });

/** Presses a button that calls the API, and waits for the page that follows. */
async function submit(name: string | RegExp, within?: Locator) {
  await Promise.all([page.waitForEvent('load'), button(name, within).click()]);
}

const signIn = (name: string) => submit(new RegExp(`^${name} `));

async function writeDraft(title: string, text: string, section = 'None') {
  await button('New draft').click();
  await page.getByRole('combobox').selectOption({ label: section });
  await page.getByRole('textbox', { name: 'Title' }).fill(title);
  await page.getByRole('textbox', { name: 'Text' }).fill(text);
  await submit('Save');
}

/** The buttons beside each post, by the post's title. */
async function buttons() {
  const found = {};
  for (const article of await page.getByRole('article').all()) {
    const title = await article.getByRole('heading').innerText();
    found[title] = (await article.getByRole('button').allInnerTexts()).join(', ');
  }
  return found;
}

it('shows each user the posts and the buttons that they may use', async () => {
  const forGuests = { 'Hello, world': '', 'One rule, one answer': '' };
  expect(await buttons()).toEqual(forGuests);
  expect(await button('New draft').count()).toBe(0);

  await signIn('Ann');
  expect(await buttons()).toEqual({
    'Hello, world': 'Edit, Archive',
    'One rule, one answer': '',
    'Notes for next week': 'Edit, Archive',
    'Last year’s plans': 'Restore',
  });

  await signIn('Eve');
  const forEditors = {
    'Hello, world': 'Edit, Archive',
    'One rule, one answer': 'Edit, Archive',
    'Notes for next week': 'Edit, Publish, Archive',
    'Half an idea': 'Edit, Publish, Archive',
    'Last year’s plans': 'Restore',
  };
  expect(await buttons()).toEqual(forEditors);
  expect(await page.getByRole('link', { name: 'Users' }).count()).toBe(0);

  await signIn('Max');
  expect(await buttons()).toEqual({
    ...forEditors,
    'Last year’s plans': 'Restore, Delete permanently',
  });
  expect(await page.getByRole('link', { name: 'Users' }).count()).toBe(1);

  await submit('Sign out');
  expect(await buttons()).toEqual(forGuests);
});

it('writes, edits, publishes, archives, restores and deletes a post', async () => {
  await signIn('Bob');
  await writeDraft('First try', 'Some text.');
  await button('Edit', post('First try')).click();
  await page.getByRole('textbox', { name: 'Title' }).fill('Second try');
  await submit('Save');
  const written = post('Second try');

  await signIn('Eve');
  await submit('Publish', written);
  await submit('Sign out');
  expect(await written.innerText()).toContain('Some text.');

  await signIn('Max');
  await submit('Archive', written);
  await submit('Restore', written);
  await submit('Archive', written);
  page.once('dialog', (dialog) => void dialog.accept());
  await submit('Delete permanently', written);
  expect(await written.count()).toBe(0);
});

it('lets the editor of a section add to it and publish in it, at any depth', async () => {
  const sections = page.getByRole('list', { name: 'Sections' }).getByRole('listitem');
  const editable = sections.filter({ has: button('Add a section') });
  expect([await sections.count(), await editable.count()]).toEqual([3, 0]);

  await signIn('Ann');
  expect(await editable.locator('strong').allInnerTexts()).toEqual(['Tech › Web › CSS']);
  await button('Add a section').click();
  await page.getByRole('textbox', { name: 'Name' }).fill('<b>Grid</b>');
  await submit('Save');
  await writeDraft('Gaps', 'Mind them.', 'Tech › Web › CSS › <b>Grid</b>');

  await signIn('Bob');
  expect(await editable.count()).toBe(4);
  await submit('Publish', post('Gaps'));
  await submit('Sign out');
  expect(await post('Gaps').innerText()).toContain('by Ann in <b>Grid</b>');
});

it('enables the inputs of an edit form that the user may change', async () => {
  const accounts = page.getByRole('list', { name: 'Accounts' }).getByRole('listitem');
  const account = (name: string) => accounts.filter({ hasText: `${name}@example.com` });
  const enabled = async (within: Locator, opener: string) => {
    await button(opener, within).click();
    const inputs = await within.locator('input:enabled, textarea:enabled, select:enabled').all();
    return Promise.all(inputs.map((input) => input.getAttribute('name')));
  };
  expect(await accounts.count()).toBe(0);

  await signIn('Ann');
  expect(await accounts.count()).toBe(1);
  expect(await enabled(post('Hello, world'), 'Edit')).toEqual(['title', 'body']);
  expect(await enabled(account('ann'), 'Edit account')).toEqual(['name', 'email']);
  await submit('Save', account('ann'));

  await signIn('Max');
  expect(await enabled(post('Hello, world'), 'Edit')).toEqual(['title', 'body', 'sectionId']);
  await post('Hello, world').getByRole('combobox').selectOption({ label: 'Tech' });
  await submit('Save', post('Hello, world'));
  expect(await post('Hello, world').innerText()).toContain('by Ann in Tech');
  expect(await enabled(account('max'), 'Edit account')).toEqual(['name', 'email']);
  expect(await enabled(account('eve'), 'Edit account')).toEqual(['name', 'email', 'role']);
  await account('eve').getByRole('combobox').selectOption('admin');
  await submit('Save', account('eve'));
  expect(await account('eve').locator('small').innerText()).toBe('eve@example.com, admin');
});

it('shows the latest comments for as long as their post may be seen', async () => {
  const comments = page.getByRole('list', { name: 'Latest comments' }).getByRole('listitem');
  expect(await comments.count()).toBe(3);
  await signIn('Ann');
  await submit('Archive', post('Hello, world'));
  expect(await comments.allInnerTexts()).toEqual([expect.stringContaining('never disagree')]);
  await submit('Restore', post('Hello, world'));
  expect(await comments.count()).toBe(3);
});

it('shows a title and a text that contain HTML as text', async () => {
  const title = `"><img src=x onerror="alert(1)"><b>bold</b> & {{title}}`;
  const text = '</textarea><script>alert(2)</script>';
  await signIn('Ann');
  await writeDraft(title, text);

  const written = post(title);
  expect(await written.getByRole('heading').textContent()).toBe(title);
  expect(await page.locator('main').locator('img, b, script').count()).toBe(0);
  await button('Edit', written).click();
  expect(await written.getByLabel('Title').inputValue()).toBe(title);
  expect(await written.locator('textarea').inputValue()).toBe(text);
});

it('says why when the API refuses a button of a stale page', async () => {
  await signIn('Ann');
  await page.context().clearCookies();
  await button('Archive', page.getByRole('article').first()).click();
  expect(await page.getByRole('alert').innerText()).toBe('This action is unauthorized.');
  expect(errors.splice(0)).toEqual([expect.stringContaining('401')]);
});

it('shows the routes in Swagger UI', async () => {
  await page.getByRole('link', { name: 'API' }).click();
  await page.locator('[data-path="/posts/{post}/publish"]').waitFor();
  expect(await page.locator('[data-path="/posts/{post}"]').count()).toBe(3);
});

// Last, because it changes the title of post 1.
it('prints curl lines that work as they are', () => {
  const script = printed.match(/^ {2}.*curl.*$/gm)!.join('\n');
  const output = execFileSync('sh', ['-e', '-c', script], { encoding: 'utf8' });
  expect(output.match(/\d+$/gm)).toEqual(['401', '403', '200', '200']);
});
