import { beforeAll, describe, expect, it } from '@jest/globals';
import { Controller } from '@nestjs/common';
import { ClientProxyFactory, MessagePattern, Payload, Transport } from '@nestjs/microservices';
import { Can, ParamBinding, recordOf } from 'nestjs-can';
import { firstValueFrom } from 'rxjs';
import {
  ChildEntity,
  Column,
  type DataSource,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  TableInheritance,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { answers, route } from './routes.js';

class Social {
  @ManyToMany(() => Person) @JoinTable({ name: 'watching' }) watching;
}

@Entity('person')
class Person {
  @PrimaryColumn('int') id;
  @Column('varchar') name;
  @ManyToOne(() => Person, 'staff') boss;
  @OneToMany(() => Person, 'boss') staff;
  @ManyToOne(() => Person) mentor;
  @ManyToMany(() => Person, 'followers') @JoinTable({ name: 'following' }) following;
  @ManyToMany(() => Person, 'following') followers;
  @Column(() => Social) social;
  @ManyToOne(() => Club, 'residents') home;
  @ManyToMany(() => Club) @JoinTable() links;
}

/** A second entity on the same table. */
@Entity('person', { synchronize: false })
class Account {
  @PrimaryColumn('int') id;
}

@Entity()
class Club {
  @PrimaryColumn('int', { transformer: { to: (id) => id ?? 0, from: (id) => id } }) id;
  @ManyToOne(() => Person) founder;
  @OneToMany(() => Person, 'home') residents;
  @ManyToMany(() => Person) @JoinTable() links;
}

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'type' } })
class Item {
  @PrimaryColumn('int') id;
}

@ChildEntity()
class Film extends Item {
  @ManyToOne(() => Song) theme;
  @ManyToMany(() => Song) @JoinTable({ name: 'extras' }) extras;
}

@ChildEntity()
class Short extends Film {}

@ChildEntity()
class Song extends Item {
  @ManyToMany(() => Film) @JoinTable({ name: 'films' }) films;
  @OneToMany(() => Shelf, 'song') shelves;
}

@Entity()
class Shelf {
  @PrimaryColumn('int') id;
  @ManyToOne(() => Item) item;
  @ManyToOne(() => Film) film;
  @ManyToOne(() => Short) short;
  @ManyToOne(() => Song, 'shelves') song;
}

const entities = [Person, Account, Club, Item, Film, Short, Song, Shelf];

/** Bob is under Ann in every way. Ann lives in club 0, and Bob in club 1. */
async function seed({ manager }: DataSource) {
  const ann = { id: 1 };
  await manager.insert(Club, [{ id: 0 }, { id: 1 }]);
  await manager.insert(Person, { id: 1, name: 'ann', home: { id: 0 } });
  await manager.insert(Person, { id: 2, name: 'bob', home: { id: 1 }, boss: ann, mentor: ann });
  for (const list of ['following', 'social.watching'])
    await manager.createQueryBuilder().relation(Person, list).of(1).add(2);
}

const under = (prefix: string, parent: any, entity: any, relation?: string) =>
  route(`${prefix}/:outer/:inner`, {
    outer: { entity: parent },
    inner: { entity, parent: 'outer', relation },
  });

it('guesses no link where several relations could be meant, and names each once', async () => {
  const pairs: [parent: any, child: any, relations: string][] = [
    [Person, Person, 'boss followers following mentor social.watching'],
    [Club, Person, 'founder home links links'],
    [Club, Account, 'founder links residents'],
    [Song, Film, 'extras films theme'],
    [Song, Shelf, 'item song'],
    [Film, Shelf, 'film item short'],
    [Short, Shelf, 'film item short'],
  ];
  const controllers = pairs.map(([parent, child], at) => under(`${at}`, parent, child));
  const { message } = await start({ entities, controllers }).catch((error) => error);
  const named = (line: string) =>
    /several relations link .*: '(.*)'\. Choose/.exec(line)?.[1].split("', '").sort().join(' ');
  expect(message.split('\n').map(named)).toEqual(pairs.map(([, , relations]) => relations));
});

describe('the link to a parent', () => {
  const downwards = ['boss', 'staff', 'mentor', 'following', 'social.watching'];
  const clubs = { zero: { id: 0 }, unsaved: {}, blank: { id: null } };
  let app: App;
  const expectAnswers = async (expected) => expect(await answers(app, expected)).toEqual(expected);

  beforeAll(async () => {
    app = await start({
      entities,
      seed,
      controllers: [
        ...[...downwards, 'followers'].map((name) => under(name, Person, Person, name)),
        route('implied/:mentorId/:person', { person: { parent: 'mentorId', relation: 'mentor' } }),
        route('found/:club/:person', {
          club: { entity: Club },
          person: { parent: 'club', relation: 'home' },
        }),
      ],
      authorization: { bindings: { club: (name) => clubs[name] } },
    });
  });

  it('is never read the wrong way round within one entity', async () => {
    for (const name of downwards)
      await expectAnswers({ [`/${name}/1/2`]: 'bob', [`/${name}/2/1`]: 404 });
    await expectAnswers({ '/followers/2/1': 'ann', '/followers/1/2': 404 });
  });

  it('gives the entity of a parent that the handler does not take', () =>
    expectAnswers({ '/implied/1/2': 'bob', '/implied/2/1': 404 }));

  it('is an error if the parent has no key, whatever a transformer would make of that', () =>
    expectAnswers({
      '/found/zero/1': 'ann',
      '/found/zero/2': 404,
      '/found/unsaved/1': 500,
      '/found/blank/1': 500,
    }));
});

it('goes by the path that recordOf names in a message, and by no field that is spelt like it', async () => {
  @Controller()
  class People {
    @MessagePattern('visit')
    @Can('visit', recordOf(Club, 'input.club'))
    visit(
      @Payload('person', ParamBinding.with({ parent: 'input.club', relation: 'home' }))
      person: Person,
    ) {
      return person?.name ?? 'nobody';
    }
  }
  const host = '127.0.0.1';
  let service;
  await start({
    entities,
    seed,
    controllers: [People],
    authorization: { getUser: () => ({}), gates: { visit: (_user, club) => club.id === 1 } },
    configure(app) {
      service = app.connectMicroservice({ transport: Transport.TCP, options: { host, port: 0 } });
      return app.startAllMicroservices();
    },
  });
  const { port } = service.unwrap().address();
  const client = ClientProxyFactory.create({ transport: Transport.TCP, options: { host, port } });
  const send = (message: object) =>
    firstValueFrom(client.send('visit', message)).catch((error) => error.statusCode);
  const replies = Promise.all(
    [
      { input: { club: 1 }, person: 2 },
      { input: { club: 0 }, person: 1 },
      { input: { club: 1 }, person: 1, 'input.club': 0 },
      { input: { club: 1 } },
    ].map(send),
  );
  expect(await replies.finally(() => client.close())).toEqual(['bob', 403, 404, 404]);
});
