import { CanChange, Fields, type GateService, type HasPolicy } from 'nestjs-can';
import { describe, expect, it } from 'tstyche';

class User {
  id!: number;
  email?: string;
  born!: Date | null;
  address!: { city: string; geo: { lat: number } };
  boss!: User | null;
  friends!: User[];
  greet(): void {}
}
interface User extends HasPolicy<UserPolicy> {}

class UserPolicy {
  view() {
    return true;
  }
  update() {
    return true;
  }
}

declare const gate: GateService;
declare const user: User;

describe('@Fields', () => {
  it("takes the model's properties, and paths into embedded objects", () => {
    expect(Fields<User>).type.toBeCallableWith('view', [
      'email',
      'born',
      'boss',
      'friends',
      'address',
      'address.geo.lat',
    ]);
    expect(Fields<User>).type.toBeCallableWith(['view', 'update'], { except: ['id'] });
    expect(Fields).type.toBeCallableWith('view', ['anything']);
  });

  it('refuses any other name', () => {
    expect(Fields<User>).type.not.toBeCallableWith('view', ['emial']);
    expect(Fields<User>).type.not.toBeCallableWith('view', { except: ['emial'] });
    expect(Fields<User>).type.not.toBeCallableWith('view', ['greet']);
    expect(Fields<User>).type.not.toBeCallableWith('view', ['address.town']);
    expect(Fields<User>).type.not.toBeCallableWith('view', ['friends.length']);
  });
});

describe('the gate', () => {
  it("checks the abilities of fields and authorizeChanges against the model's policy", () => {
    expect(gate.fields('view', User)).type.toBe<Promise<string[]>>();
    expect(gate.fields('vew', user)).type.toRaiseError();
    expect(gate.authorizeChanges('update', user, {}, { after: 'view' })).type.toBe<Promise<void>>();
    expect(gate.authorizeChanges('update', user, {}, { after: false })).type.not.toRaiseError();
    expect(gate.authorizeChanges('updte', user, {})).type.toRaiseError();
    expect(gate.authorizeChanges('update', user, {}, { after: 'vew' })).type.toRaiseError();
    expect(CanChange.with({ after: true })).type.toRaiseError();
  });

  it('keeps the type of what it redacts', () => {
    expect(gate.redact([user])).type.toBe<Promise<User[]>>();
  });
});
