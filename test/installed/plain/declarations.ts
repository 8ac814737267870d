// A new Nest app compiles with `declaration`, so every type that it can infer must have a name.
import {
  Decision,
  fromRequest,
  type GateService,
  type HasPolicy,
  ParamBinding,
  type UsePolicy,
  where,
} from 'nestjs-can';

export class NotePolicy {
  view(user: Member) {
    return where<Note>({ ownerId: user.id });
  }
  update(user: Member, note: Note) {
    return user.can('view', note) || Decision.deny();
  }
}

export class Note {
  ownerId = 1;
}
export interface Note extends HasPolicy<NotePolicy> {}

export class Member {
  id = 1;
}
export interface Member extends UsePolicy<object> {}

export const folder = fromRequest((request) => request.body.folder);
export const unscoped = ParamBinding.with({ parent: false });

export async function show(gate: GateService, member: Member, note: Note) {
  const { code } = await gate.inspect('update', note);
  return {
    // oxlint-disable-next-line typescript/no-misused-spread
    both: { ...note, ...member },
    abilities: await gate.abilities(['update'], note),
    explanation: await gate.explain('update', note),
    checks: gate.forUser(member),
    decisions: gate.decisions$,
    code,
  };
}
