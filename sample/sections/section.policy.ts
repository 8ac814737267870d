import { allowed, AllowGuest, anyOf, type Condition, Policy, where } from 'nestjs-can';
import type { User } from '../users/user.entity.js';
import { Section } from './section.entity.js';

@Policy(Section)
export class SectionPolicy {
  /** The blog's own editors and admins edit every section, and only they add one at the top. */
  before(user: User): true | null {
    return user.role === 'admin' || user.role === 'editor' ? true : null;
  }

  @AllowGuest()
  viewAny(): boolean {
    return true;
  }

  create(): boolean {
    return false;
  }

  /** Its own editor, or whoever edits the section above it: at any depth, in one query. */
  edit(user: User): Condition<Section> {
    return anyOf(
      where<Section>({ editorId: user.id }),
      where<Section>({ parent: allowed('edit') }),
    );
  }
}
