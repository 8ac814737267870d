import { type MigrationInterface, type QueryRunner, Table } from 'typeorm';
import { columnsFor, reference } from './columns.js';

/** Written with TypeORM's table API, so that one migration serves all three databases. */
export class CreateTables1767225600000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    const { id, text, date, typed } = columnsFor(runner);

    const users = new Table({
      name: 'blog_users',
      columns: [
        id,
        text('name', 100),
        text('email', 254),
        text('role', 20),
        text('passwordHash', 255),
      ],
      indices: [{ name: 'blog_users_email', columnNames: ['email'], isUnique: true }],
    });
    const posts = new Table({
      name: 'blog_posts',
      columns: [
        id,
        text('slug', 100),
        text('title', 200),
        text('body'),
        typed('published', Boolean),
        typed('authorId', Number),
        date('createdAt'),
        {
          ...date('updatedAt'),
          onUpdate: runner.connection.driver.mappedDataTypes.updateDateDefault,
        },
        { ...date('deletedAt'), default: undefined, isNullable: true },
      ],
      indices: [
        { name: 'blog_posts_slug', columnNames: ['slug'], isUnique: true },
        { name: 'blog_posts_author', columnNames: ['authorId'] },
      ],
      foreignKeys: [reference('blog_posts_author_fk', 'authorId', 'blog_users')],
    });
    const comments = new Table({
      name: 'blog_comments',
      columns: [
        id,
        text('body'),
        typed('postId', Number),
        typed('authorId', Number),
        date('createdAt'),
      ],
      indices: [
        { name: 'blog_comments_post', columnNames: ['postId'] },
        { name: 'blog_comments_author', columnNames: ['authorId'] },
      ],
      foreignKeys: [
        reference('blog_comments_post_fk', 'postId', 'blog_posts', 'CASCADE'),
        reference('blog_comments_author_fk', 'authorId', 'blog_users'),
      ],
    });
    for (const table of [users, posts, comments]) await runner.createTable(table);
  }

  async down(runner: QueryRunner): Promise<void> {
    for (const table of ['blog_comments', 'blog_posts', 'blog_users'])
      await runner.dropTable(table);
  }
}
