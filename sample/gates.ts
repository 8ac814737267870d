import { Decision } from 'nestjs-can';
import type { User } from './users/user.entity.js';

/** The abilities that belong to no model. A guest fails each without its rule being run. */
export const gates = {
  'view-account': (): boolean => true,
  'access-admin': (user: User): true | Decision =>
    user.role === 'admin' || Decision.deny('Only admins may enter.'),
};

declare module 'nestjs-can' {
  interface Gates {
    'view-account': [];
    'access-admin': [];
  }
}
