import {
  type MigrationInterface,
  type QueryRunner,
  Table,
  TableColumn,
  TableForeignKey,
  TableIndex,
} from 'typeorm';
import { columnsFor, reference } from './columns.js';

export class AddSections1797984000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    const { id, text, typed } = columnsFor(runner);
    const optional = (name: string) => ({ ...typed(name, Number), isNullable: true });

    await runner.createTable(
      new Table({
        name: 'blog_sections',
        columns: [id, text('name', 50), optional('parentId'), optional('editorId')],
        indices: [
          { name: 'blog_sections_parent', columnNames: ['parentId'] },
          { name: 'blog_sections_editor', columnNames: ['editorId'] },
        ],
        foreignKeys: [
          reference('blog_sections_parent_fk', 'parentId', 'blog_sections'),
          reference('blog_sections_editor_fk', 'editorId', 'blog_users'),
        ],
      }),
    );
    await runner.addColumn('blog_posts', new TableColumn(optional('sectionId')));
    await runner.createIndex(
      'blog_posts',
      new TableIndex({ name: 'blog_posts_section', columnNames: ['sectionId'] }),
    );
    await runner.createForeignKey(
      'blog_posts',
      new TableForeignKey(reference('blog_posts_section_fk', 'sectionId', 'blog_sections')),
    );
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.dropForeignKey('blog_posts', 'blog_posts_section_fk');
    await runner.dropIndex('blog_posts', 'blog_posts_section');
    await runner.dropColumn('blog_posts', 'sectionId');
    await runner.dropTable('blog_sections');
  }
}
