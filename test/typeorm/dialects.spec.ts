import { describe, expect, it } from '@jest/globals';
import { where } from 'nestjs-can';
import {
  ArrayContainedBy,
  ArrayContains,
  ArrayOverlap,
  Between,
  ChildEntity,
  Column,
  Entity,
  In,
  IsNull,
  ManyToOne,
  MoreThan,
  Not,
  OneToMany,
  PrimaryColumn,
  TableInheritance,
} from 'typeorm';
import { start } from '../support/app.js';
import { databases, isMySql, sqljs } from '../support/databases.js';
import { ann, idsOf, viewing, visible } from '../support/forum.js';

describe.each(databases)('the SQL of a rule on $name', (database) => {
  it('has no word that TypeORM takes for a property in a write', async () => {
    @Entity()
    class Entry {
      @PrimaryColumn('int') id;
      @Column('int', { name: 'amount' }) value;
      @Column('int', { name: 'first', default: 0 }) one;
      @Column('int', { name: 'second', default: 0 }) EXISTS;
      @Column('int', { name: 'third', default: 0 }) IN;
      @ManyToOne(() => Entry) parent;
    }
    const app = await start({ database, entities: [Entry] });
    const entries = app.source.getRepository(Entry);
    await entries.insert([
      { id: 1, value: 9 },
      { id: 500, value: 500 },
    ]);
    const ids = Array.from({ length: 101 }, (_, index) => index + 1);
    const gate = viewing(app, { id: In(ids), parent: { value: IsNull() } });

    await entries.update(await gate.where('view', Entry), { one: 1 });
    expect(idsOf(await entries.findBy({ one: 1 }))).toEqual([1]);
    await (await gate.scope('view', entries.createQueryBuilder('e'))).delete().execute();
    expect(idsOf(await entries.find())).toEqual([500]);
  });

  it('lists a row whose discriminator is NULL as the check allows it', async () => {
    @Entity()
    @TableInheritance({ column: { name: 'kind', type: 'varchar', nullable: true } })
    class Item {
      @PrimaryColumn('int') id;
    }
    @ChildEntity()
    class Secret extends Item {}
    const app = await start({ database, entities: [Item, Secret] });
    await app.source.query(
      "INSERT INTO item (id, kind) VALUES (1, 'Item'), (2, 'Secret'), (3, NULL)",
    );
    const gate = app.gate
      .define('view', (_, item: any) => !(item instanceof Secret) && where({ id: MoreThan(0) }))
      .forUser(ann);
    expect(await visible(app, gate, Item)).toEqual([1, 3]);
  });

  if (database.name !== 'sql.js') {
    it('compares a bigint and a long decimal exactly, also in an In with null', async () => {
      @Entity()
      class Account {
        @PrimaryColumn('int') id;
        @Column('bigint') big;
        @Column('decimal', { precision: 30, scale: 2 }) sum;
      }
      const app = await start({ database, entities: [Account] });
      const [exact, next] = ['1234567890123456789', '1234567890123456790'];
      await app.source.manager.insert(Account, [
        { id: 1, big: exact, sum: exact },
        { id: 2, big: next, sum: next },
      ]);
      const tests = [
        exact,
        In([exact, null]),
        In([exact, 7, '8']),
        Between('0', exact),
        Not(In([next, 7])),
      ];
      for (const test of tests) {
        expect(await visible(app, viewing(app, { big: test }), Account)).toEqual([1]);
        expect(await visible(app, viewing(app, { sum: test }), Account)).toEqual([1]);
      }
      expect(await visible(app, viewing(app, { big: Not(In([exact, null])) }), Account)).toEqual(
        [],
      );
    });
  }

  it('is not taken for a filter that differs from it only in case', async () => {
    @Entity()
    class Login {
      @PrimaryColumn('int') id;
      @Column('varchar', { collation: isMySql(database) ? 'utf8mb4_bin' : undefined }) name;
    }
    const app = await start({ database, entities: [Login] });
    const logins = app.source.getRepository(Login);
    await logins.insert([
      { id: 1, name: 'ann' },
      { id: 2, name: 'ANN' },
    ]);
    for (const name of ['ann', In(['ann']), In(['ann', null]), Not(Not('ann'))]) {
      const gate = viewing(app, [{ name }, { id: 0 }]);
      const builder = logins.createQueryBuilder('it').where('it.name = :name', { name: 'ANN' });
      expect(await (await gate.scope('view', builder)).getMany()).toEqual([]);
      expect(await logins.findBy(await gate.where('view', Login, { name: 'ANN' }))).toEqual([]);
      expect(await visible(app, gate, Login)).toEqual([1]);
    }
  });

  it('lets a value that the enum lacks match nothing', async () => {
    const type = database.name === 'sql.js' ? 'simple-enum' : 'enum';
    @Entity()
    class Task {
      @PrimaryColumn('int') id;
      @Column(type, { enum: ['new', 'done'], nullable: true }) state;
    }
    const hasArrays = database.name === 'PostgreSQL';
    if (hasArrays)
      Column(type, { enum: ['a', 'b'], array: true, default: ['a'] })(Task.prototype, 'tags');
    const app = await start({ database, entities: [Task] });
    await app.source.manager.insert(Task, [
      { id: 1, state: 'new' },
      { id: 2, state: 'done' },
      { id: 3 },
    ]);
    const matching = (conditions) => visible(app, viewing(app, conditions), Task);

    expect(await matching({ state: 'gone' })).toEqual([]);
    expect(await matching({ state: In(['gone', 'new']) })).toEqual([1]);
    expect(await matching({ state: Not('gone') })).toEqual([1, 2]);
    expect(await matching({ state: Not(In(['gone'])) })).toEqual([1, 2]);
    expect(await matching({ state: Not(In(['gone', 'new'])) })).toEqual([2]);
    if (!hasArrays) return;
    expect(await matching({ state: MoreThan('gone') })).toEqual([]);
    expect(await matching({ tags: ArrayContains(['a', 'gone']) })).toEqual([]);
    expect(await matching({ tags: ArrayOverlap(['a', 'gone']) })).toEqual([1, 2, 3]);
    expect(await matching({ tags: ArrayContainedBy(['a', 'gone']) })).toEqual([1, 2, 3]);
  });

  it('is never lost to a transformer, in an entity whose only column has one', async () => {
    @Entity()
    class Switch {
      @PrimaryColumn('varchar', {
        transformer: { to: (on) => (on ? 'Y' : 'N'), from: (text) => text === 'Y' },
      })
      id;
    }
    const app = await start({ database, entities: [Switch] });
    const switches = app.source.getRepository(Switch);
    await switches.insert([{ id: true }, { id: false }]);
    const conditions = await viewing(app, { id: false }).where('view', Switch);

    expect(idsOf(await switches.findBy(conditions))).toEqual([false]);
    expect(() => ({ ...conditions[0] })).toThrow('cannot be spread');
    // TypeORM 0.3 cannot carry it into a write.
    const deleting = async () => switches.delete(conditions);
    await deleting().catch(({ message }) => expect(message).toContain('Use gate.scope()'));
    expect(idsOf(await switches.find())).toContain(true);
  });
});

it('follows a NOCASE key on SQLite as find does, from a foreign key that holds another case', async () => {
  @Entity()
  class Owner {
    @PrimaryColumn('varchar', { collation: 'NOCASE' }) id;
    @Column('int') level;
    @OneToMany(() => Pet, 'owner') pets;
  }
  @Entity()
  class Pet {
    @PrimaryColumn('int') id;
    @Column('varchar') ownerId;
    @ManyToOne(() => Owner, 'pets') owner;
  }
  const app = await start({ database: sqljs, entities: [Owner, Pet] });
  await app.source.query("INSERT INTO owner VALUES ('ann', 1), ('bob', 2)");
  await app.source.query("INSERT INTO pet VALUES (1, 'ANN'), (2, 'bob')");
  const cases: [any, object, unknown[]][] = [
    [Pet, { owner: { id: Not('ann') } }, [2]],
    [Pet, { owner: { id: 'ann' } }, [1]],
    [Pet, { owner: { level: 1 } }, [1]],
    [Owner, { pets: { id: 1 } }, []],
    [Owner, { pets: { id: 2 } }, ['bob']],
  ];
  for (const [model, rule, ids] of cases) {
    expect(idsOf(await app.source.manager.findBy(model, rule))).toEqual(ids);
    for (const relations of [{}, model === Pet ? { owner: true } : { pets: true }]) {
      expect(await visible(app, viewing(app, rule), model, { relations })).toEqual(ids);
    }
  }
});
