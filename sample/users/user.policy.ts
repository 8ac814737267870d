import { allowed, AllowGuest, type Condition, Fields, Policy, where } from 'nestjs-can';
import { ChangeRoleGate } from '../admin/change-role.gate.js';
import { User } from './user.entity.js';

@Policy(User)
export class UserPolicy {
  @AllowGuest()
  view(): boolean {
    return true;
  }

  update(me: User): true | Condition<User> {
    return me.role === 'admin' || where<User>({ id: me.id });
  }

  /** Wherever a user appears, others see only a name. That holds for tomorrow's columns too. */
  @Fields<User>('view', { except: ['id', 'name'] })
  viewAccount(): Condition {
    return allowed('update');
  }

  @Fields<User>('update', { except: ['name', 'email'] })
  administer(): Condition {
    return allowed(ChangeRoleGate);
  }

  /** There is no `before` here, so this binds admins too. */
  @Fields<User>(['view', 'update'], ['passwordHash'])
  handlePasswordHash(): boolean {
    return false;
  }
}
