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
    expect(gate.fields).type.not.toBeCallableWith('vew', user);
    expect(gate.authorizeChanges('update', user, {}, { after: 'view' })).type.toBe<Promise<void>>();
    expect(gate.authorizeChanges).type.toBeCallableWith('update', user, {}, { after: false });
    expect(gate.authorizeChanges).type.not.toBeCallableWith('updte', user, {});
    expect(gate.authorizeChanges).type.not.toBeCallableWith('update', user, {}, { after: 'vew' });
    expect(CanChange.with).type.not.toBeCallableWith({ after: true });
  });

  it('keeps the type of what it redacts', () => {
    expect(gate.redact([user])).type.toBe<Promise<User[]>>();
  });
});
