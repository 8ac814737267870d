import { beforeAll, describe, expect, it } from '@jest/globals';
import { Controller, Get } from '@nestjs/common';
import { ApiOkResponse, ApiProperty, DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Fields, Policy } from 'nestjs-can';
import { permissionTable } from 'nestjs-can/testing';
import { type App, start } from '../support/app.js';

class Place {
  @ApiProperty() city: string;
  @ApiProperty() street: string;
}

class User {
  @ApiProperty() id: number;
  @ApiProperty({ description: 'Private.' }) email: string;
  @ApiProperty() place: Place;
  phone: string;
  name: string;

  // As the Swagger CLI plugin writes it.
  static _OPENAPI_METADATA_FACTORY() {
    return {
      phone: { required: true, type: () => String },
      name: { required: true, type: () => String },
    };
  }
}

@Policy(User)
class UserPolicy {
  view() {
    return true;
  }
  update(me: User, user: User) {
    return me.id === user.id || me.id === 3;
  }
  @Fields<User>('view', ['email', 'phone', 'place.street']) viewContact(me: User, user: User) {
    return me.id === user.id;
  }
  @Fields<User>('update', { except: ['name'] }) administer(me: User) {
    return me.id === 3;
  }
}

@Controller()
class Users {
  @Get() @ApiOkResponse({ type: User }) show() {}
}

const [ann, bob, admin] = [1, 2, 3].map((id) => Object.assign(new User(), { id }));

describe('field rules', () => {
  let app: App;
  let document: any;
  beforeAll(async () => {
    app = await start({
      controllers: [Users],
      authorization: { policies: [UserPolicy], redactResponses: true },
      configure: (nest) =>
        (document = SwaggerModule.createDocument(nest, new DocumentBuilder().build())),
    });
  });

  it('show in explain', async () => {
    expect((await app.gate.forUser(ann).explain('update', ann)).fields).toEqual([
      { source: 'UserPolicy.administer', fields: { except: ['name'] }, allowed: false },
    ]);
    expect(await app.gate.forUser(ann).explain('viewContact', ann)).not.toHaveProperty('fields');
  });

  it('allow nothing in explain where the ability denies', async () => {
    const explained = async () => (await app.gate.forUser(admin).explain('update', ann)).fields;
    expect(await explained()).toMatchObject([{ allowed: true }]);
    const remove = app.gate.before((_me, ability) => (ability === 'update' ? false : null));
    expect(await explained().finally(remove)).toMatchObject([{ allowed: false }]);
  });

  it('get a row each in permissionTable', async () => {
    const table = await permissionTable(app.gate, {
      users: { ann, bob, admin },
      subjects: { ann },
      abilities: ['view', 'update'],
    });
    expect(table.split('\n').map((line) => line.split(/ {2,}/).join(' | '))).toEqual([
      'subject | ability | ann | bob | admin',
      'ann | view | yes | yes | yes',
      'ann | view: email, phone, place.street | yes | no | no',
      'ann | update | yes | no | yes',
      'ann | update: all but name | no | no | yes',
    ]);
  });

  it('keep OpenAPI from calling a field required that may be hidden', () => {
    const { User: user, Place: place } = document.components.schemas;
    expect([user.required.sort(), place.required]).toEqual([['id', 'name', 'place'], ['city']]);
    expect(user.properties).toMatchObject({
      email: { type: 'string', description: 'Private.' },
      phone: { type: 'string' },
    });
  });
});
