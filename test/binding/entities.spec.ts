import { beforeAll, describe, expect, it } from '@jest/globals';
import { Controller, Get, Param } from '@nestjs/common';
import { getDataSourceToken, TypeOrmModule } from '@nestjs/typeorm';
import { type BindingOptions, Can, GateService, ParamBinding, Policy, where } from 'nestjs-can';
import {
  ChildEntity,
  Column,
  DataSource,
  Entity,
  EntitySchema,
  ManyToOne,
  PrimaryColumn,
  TableInheritance,
  ViewColumn,
  ViewEntity,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { answers, found, route } from './routes.js';

abstract class Owned {
  @PrimaryColumn() id: number;
  @Column() name: string;
  @Column() ownerId: number;
}

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'type' } })
class Content extends Owned {}

@ChildEntity()
class Photo extends Content {}

@ChildEntity()
class Video extends Content {
  @ManyToOne(() => Photo) poster: Photo;
}

@ChildEntity()
class Clip extends Video {}

@Entity()
class Note extends Owned {
  @ManyToOne(() => Photo) photo: Photo;
  @ManyToOne(() => Video) video: Video;
}

@Entity()
class Invoice extends Owned {}

@Entity()
class Shop extends Owned {}

@Entity()
class Order extends Owned {
  @ManyToOne(() => Shop) shop: Shop;
}

@ViewEntity({ expression: 'SELECT id, name FROM shop' })
class ShopName {
  @PrimaryColumn() id: number;
  @ViewColumn() name: string;
}

const columns = {
  id: { type: Number, primary: true },
  name: { type: String },
  ownerId: { type: Number },
};
class Book {}
const BookSchema = new EntitySchema<any>({ name: 'Book', target: Book, columns });
const CardSchema = new EntitySchema<any>({ name: 'Card', columns });
const MemoSchema = new EntitySchema<any>({ name: 'Memo', columns });

class OwnerPolicy {
  view(user, record) {
    return user.id === record.ownerId;
  }
}
@Policy(Content)
class ContentPolicy extends OwnerPolicy {}
@Policy(Invoice)
class InvoicePolicy extends OwnerPolicy {}
@Policy(BookSchema)
class BookPolicy extends OwnerPolicy {}
@Policy(CardSchema)
class CardPolicy extends OwnerPolicy {}

class SecondUserPolicy {
  view(user) {
    return user.id === 2;
  }
}
@Policy(Video)
class VideoPolicy extends SecondUserPolicy {}
@Policy(MemoSchema)
class MemoPolicy extends SecondUserPolicy {}

@Policy(Order)
class OrderPolicy {
  view(user) {
    return where<Order>({ shop: { ownerId: user.id } });
  }
}

/** A route that `@Can` guards, and one whose handler asks the gate about the record. */
function viewed(path: string, param: string, options: BindingOptions<any> = {}) {
  @Controller(`${path}/:${param}`)
  class ViewController {
    constructor(private readonly gate: GateService) {}

    @Get()
    @Can('view', param)
    show(@Param(param, ParamBinding.with(options)) record: unknown) {
      return { name: (record as Owned).name, type: record!.constructor.name };
    }

    @Get('allows')
    async allows(@Param(param, ParamBinding.with(options)) record: unknown) {
      return [await this.gate.allows('view', record)];
    }
  }
  return ViewController;
}

describe.each(databases)('entities on $name', (database) => {
  let app: App;

  beforeAll(async () => {
    const archived = [Invoice, Shop, Order];
    const archive = {
      name: 'archive',
      type: 'sqljs',
      entities: archived,
      synchronize: true,
    } as const;
    const row = (name: string, id = 1) => ({ id, name, ownerId: 1 });
    app = await start({
      database,
      entities: [
        Content,
        Photo,
        Video,
        Clip,
        Note,
        Shop,
        Order,
        BookSchema,
        CardSchema,
        MemoSchema,
      ],
      imports: [TypeOrmModule.forRootAsync({ name: 'archive', useFactory: async () => archive })],
      controllers: [
        ...['content', 'photo', 'video', 'invoice', 'book', 'card', 'memo'].map((name) =>
          viewed(name, name),
        ),
        viewed('book-by-schema', 'id', { entity: BookSchema }),
        viewed('card-by-schema', 'id', { entity: CardSchema }),
        viewed('new-card', 'card', { missing: (name) => row(name) }),
        viewed('bound-card', 'boundCard'),
        viewed('live', 'order', { dataSource: 'default' }),
        viewed('archived', 'order', { dataSource: 'archive' }),
        route('shops/:shopId/:order', { order: { dataSource: 'archive', parent: 'shopId' } }),
        route('photos/:photo/:note', { note: { parent: 'photo' } }),
        route('videos/:video/:note', { note: { parent: 'video' } }),
        route('posters/:video/:photo', { photo: { parent: 'video' } }),
        route('showing/:photo/:video', { video: { parent: 'photo' } }),
        route('clips/:clip/:note', { note: { parent: 'clip' } }),
      ],
      authorization: {
        bindings: { boundCard: CardSchema },
        policies: [
          ...[ContentPolicy, VideoPolicy, InvoicePolicy, OrderPolicy],
          ...[BookPolicy, CardPolicy, MemoPolicy],
        ],
      },
    });

    const { manager } = app.source;
    await manager.insert(Photo, row('photo', 1));
    await manager.insert(Video, { ...row('video', 2), poster: { id: 1 } });
    await manager.insert(Clip, row('clip', 3));
    await manager.insert(Note, { ...row('note'), photo: { id: 1 }, video: { id: 3 } });
    for (const schema of [BookSchema, CardSchema, MemoSchema])
      await manager.insert(schema, row(schema.options.name.toLowerCase()));
    await manager.insert(Shop, row('shop'));
    await manager.insert(Order, { ...row('live'), shop: { id: 1 } });

    const old = app.nest.get<DataSource>(getDataSourceToken('archive')).manager;
    await old.insert(Invoice, row('invoice'));
    await old.insert(Shop, [row('shop'), { ...row('other', 2), ownerId: 2 }]);
    await old.insert(Order, { ...row('archived'), shop: { id: 2 } });
  }, 120_000);

  it.each([
    ['a named data source', '/invoice/1', 'invoice', 'Invoice', 1],
    ['the default of two data sources', '/live/1', 'live', 'Order', 1],
    ['the named one of two data sources', '/archived/1', 'archived', 'Order', 2],
    ['a schema with a class, by name', '/book/1', 'book', 'Book', 1],
    ['a schema with a class', '/book-by-schema/1', 'book', 'Book', 1],
    ['a schema without a class, by name', '/card/1', 'card', 'Object', 1],
    ['another schema without a class', '/memo/1', 'memo', 'Object', 2],
    ['a schema without a class', '/card-by-schema/1', 'card', 'Object', 1],
    ["a schema in the module's bindings", '/bound-card/1', 'card', 'Object', 1],
    ["a schema's missing", '/new-card/blank', 'blank', 'Object', 1],
    ['a subclass without a policy', '/photo/1', 'photo', 'Photo', 1],
    ['a base class, whose row is a subclass without a policy', '/content/1', 'photo', 'Photo', 1],
    ['a base class, whose row is a subclass with a policy', '/content/2', 'video', 'Video', 2],
    ['a subclass, whose row is its subclass', '/video/3', 'clip', 'Clip', 2],
  ])('asks the right policy about a record of %s', async (_, url, name, type, id) => {
    const [allowed, denied] = [app.as({ id }), app.as({ id: 3 - id })];
    await allowed.get(url).expect(200, { name, type });
    await denied.get(url).expect(403);
    await allowed.get(`${url}/allows`).expect([true]);
    await denied.get(`${url}/allows`).expect([false]);
  });

  it("does not find a sibling subclass's row", async () => {
    await app.as({ id: 1 }).get('/photo/2').expect(404);
    await app.as({ id: 2 }).get('/video/1').expect(404);
  });

  it('nests under a subclass by the relation to that subclass', async () => {
    const expected = {
      '/photos/1/1': 'note',
      '/videos/3/1': 'note',
      '/clips/3/1': 'note',
      '/videos/2/1': 404,
      '/photos/3/1': 404,
    };
    expect(await answers(app, expected)).toEqual(expected);
  });

  it('nests one subclass under another of the same table, either way round', async () => {
    const expected = {
      '/posters/2/1': 'photo',
      '/posters/3/1': 404,
      '/showing/1/2': 'video',
      '/showing/1/3': 404,
    };
    expect(await answers(app, expected)).toEqual(expected);
  });

  it("looks for an implied parent in the child's data source", async () => {
    expect([await found(app, '/shops/2/1'), await found(app, '/shops/1/1')]).toEqual([
      'archived',
      404,
    ]);
  });
});

describe.each(databases)('a view on $name', (database) => {
  it('is found by a column that declares its type', async () => {
    const app = await start({
      database,
      entities: [Shop, ShopName],
      controllers: [route(':shopName', { shopName: {} })],
      seed: ({ manager }) => manager.insert(Shop, { id: 1, name: 'shop', ownerId: 1 }),
    });
    expect([await found(app, '/1'), await found(app, '/1abc')]).toEqual(['shop', 404]);
  });
});

describe('a data source that the app provides itself', () => {
  it('can be given in place of its name', async () => {
    const open = () => new DataSource({ type: 'sqljs', entities: [Invoice], synchronize: true });
    const source = await open().initialize();
    await source.manager.insert(Invoice, { id: 1, name: 'own', ownerId: 1 });
    const app = await start({
      entities: [Invoice],
      providers: [{ provide: 'OWN', useValue: source }],
      controllers: [route(':invoice', { invoice: { dataSource: source } })],
    });
    expect(await found(app, '/1').finally(() => source.destroy())).toBe('own');
  });
});
