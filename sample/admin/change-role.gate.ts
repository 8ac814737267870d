import { Decision, Gate } from 'nestjs-can';
import type { User } from '../users/user.entity.js';

/** Admins change the roles of others only, so the last admin cannot step down by mistake. */
export class ChangeRoleGate extends Gate {
  handle(actor: User, user: User): boolean | Decision {
    if (actor.id === user.id) return Decision.deny('You cannot change your own role.', 'own-role');
    return actor.role === 'admin';
  }
}
