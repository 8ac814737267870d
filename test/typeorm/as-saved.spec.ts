import { beforeAll, describe, expect, it } from '@jest/globals';
import { allOf, allowed, noneOf, where } from 'nestjs-can';
import { type EntityManager, IsNull, LessThan, MoreThan, Not, Raw } from 'typeorm';
import { type App, start } from '../support/app.js';
import {
  Book,
  Box,
  Door,
  Draft,
  entities,
  Item,
  Loan,
  Photo,
  Pin,
  Profile,
  seed,
  Selfie,
  Sheet,
  Shelf,
  Tag,
  Task,
  Team,
} from './as-saved.js';

let db: EntityManager;

/** Changes a record, or gives another to go on with. An object holds values by their paths. */
type Step = ((record: any) => unknown) | Record<string, unknown>;
/** What the row says once it is saved. Where the record has several readings, neither is granted. */
type Answer = boolean | 'neither';
type Case = [how: string, steps: Step[], conditions: object, answer: Answer];

const find =
  (type: any, key: object) =>
  (relations: object = {}, options: object = {}) =>
  () =>
    db.findOneOrFail<any>(type, { where: key, relations, ...options });
const task = find(Task, { id: 2 });
const leaf = find(Task, { id: 3 });
const team = (id: number, relations = {}, options = {}) => find(Team, { id })(relations, options);
const draft = find(Draft, { id: 1 });
const sheet = find(Sheet, { id: 1 });
const door = find(Door, { id: 1 });
const book = find(Book, { id: 1 });
const item = find(Item, { id: 1 });
const box = (id: number) => find(Box, { id })({}, { withDeleted: true });
const shelf = (place: number, relations = {}, options = {}) =>
  find(Shelf, { room: 1, place })(relations, options);
const built = (type: any, id: number, build: (builder: any) => any) => () =>
  build(db.createQueryBuilder(type, 'x').where(`x.id = ${id}`)).getOne();
const make =
  (type: any, values = {}) =>
  () =>
    Object.assign(new type(), structuredClone(values));
const copy = (record) => Object.assign(new record.constructor(), record);
const awaiting = (name: string) => (record) => record[name].then(() => {});
const adding = (name: string, id: number) => async (record) =>
  void (await record[name]).push({ id });

const promising = (name: string, id: number) => (record) =>
  void (record[name] = new Promise((resolve) => setTimeout(resolve, 20, { id })));

/** As the last step, these say that the record is not to be saved again. */
const asItIs = () => {};
const saved = (record) => db.save(record).then(() => {});
const savedBlindly = (record) => db.save(record, { reload: false }).then(() => {});
const LAST: Step[] = [asItIs, saved, savedBlindly];

const KEY_ONLY = { select: { id: true } };
const QUERIED = { relationLoadStrategy: 'query' };
/** Only the database can answer this. */
const one = Raw((column) => `${column} = 1`);
const withChildren = (build: (builder: any) => any) =>
  built(Task, 2, (x) => build(x.leftJoinAndSelect('x.children', 'c')));
const firstChildOnly = built(Task, 2, (x) => x.leftJoinAndSelect('x.children', 'c', 'c.id = 3'));
const bothChildren = () =>
  allOf(where<any>({ children: { level: 1 } }), where<any>({ children: { level: 2 } }));
const backToChild = { parent: { children: { children: { id: 4 } } } };
const backToBook = { above: { below: { books: { id: 1 } } } };
const halfShelved = async () => {
  await db.query('UPDATE book SET shelfRoom = 1, shelfPlace = NULL');
  return book({ shelf: true })();
};
class Chore extends Task {}

// prettier-ignore
const CASES: Record<string, Case[]> = {
  'a column': [
    ['never updated, and changed', [sheet(), { fixed: 2 }], { fixed: 1 }, 'neither'],
    ['never updated, whose date is changed in place', [sheet(), (it) => void it.since.setFullYear(2030)], { since: MoreThan(new Date(2025, 0)) }, 'neither'],
    ['never updated, and saved with its initial value', [draft({}, KEY_ONLY), saved], { fixed: 1 }, false],
    ['never inserted, and saved under another key', [shelf(1), { place: 9, later: 5 }, saved], { later: 5 }, false],
    ['never updated, and changed after a cascade of inserts', [task(), { founder: make(Team) }, saved, (it) => it.founder, { fixed: 9 }], { fixed: 9 }, 'neither'],
    ['never inserted, in a record made with a key', [make(Shelf, { room: 1, place: 9, later: 5 })], { later: 5 }, 'neither'],
    ['of text, given a number that the database spells otherwise', [sheet(), { text: 1e21 }], { text: '1e+21' }, 'neither'],
    ['of text, given a number of which it keeps fewer digits', [sheet(), { text: 0.1 + 0.2 }], { text: '0.3' }, 'neither'],
    ['of text, given a small number', [sheet(), { text: 0.00001 }], { text: '0.00001' }, 'neither'],
    ['of text, given a boolean', [sheet(), { text: true }], { text: 'true' }, false],
    ['of text, given an object', [sheet(), { text: {} }], { text: '[object Object]' }, 'neither'],
    ['of text, given a plain fraction', [sheet(), { text: 1.5 }], { text: '1.5' }, true],
    ['embedded', [sheet(), { 'meta.level': 9 }], { meta: { level: 9 } }, true],
    ['virtual, whose source has changed', [sheet(), { level: null }], { twice: Not(IsNull()) }, 'neither'],
    ['generated, and assigned', [sheet(), { double: 9 }, asItIs], { double: 9 }, false],
    ['generated, and not read back by save', [sheet(), { level: 5 }, savedBlindly], { double: 2 }, false],
    ['generated, whose source has changed', [sheet(), { level: 5, size: 5 }], { double: 2 }, 'neither'],
    ['generated, in a copy whose source has changed', [find(Loan, { id: 1 })(), copy, { shelfPlace: 2 }], { nextPlace: 2 }, 'neither'],
    ['generated, in a copy', [find(Loan, { id: 1 })(), copy, asItIs], { nextPlace: 2 }, true],
    ['generated, beside a change that it does not read', [sheet(), { size: 5 }], { double: 2 }, true],
    ['with a default that save has not read back', [make(Sheet), savedBlindly], { size: IsNull() }, 'neither'],
    ['that its transformer does not give back', [sheet(), asItIs], { shifted: 2 }, false],
    ['whose transformer hides NULL', [sheet(), asItIs], { zero: IsNull() }, true],
    ['not selected, with its initial value in a new record', [make(Draft)], { secret: 0 }, true],
    ['not selected, with its initial value in a copy', [draft(), copy], { secret: 0 }, false],
    ['not selected, and assigned', [draft(), { secret: 5 }], { secret: 5 }, true],
    ['selected by name, and given its initial value', [built(Draft, 1, (x) => x.addSelect('x.secret')), { secret: 0 }], { secret: 0 }, 'neither'],
    ['not selected, with another initial value each time', [draft()], { serial: MoreThan(0) }, 'neither'],
    ['selected only of another alias', [built(Draft, 1, (x) => x.select('x.id').leftJoin('x.editor', 'e').addSelect('e.level'))], { level: 5 }, 'neither'],
    ['not selected of a joined record', [team(1, { drafts: true }, { select: { id: true, drafts: { id: true } } }), (it) => it.drafts[0]], { level: 5 }, 'neither'],
    ['of a record whose key only a relation holds', [make(Profile, { team: { id: 1 } }), asItIs], { level: 1 }, true],
  ],
  'a null that may be made up': [
    ['by save, or set by the app', [task({}, KEY_ONLY), saved, { level: null }], { level: 1 }, 'neither'],
    ['by save with the entity named', [async () => Object.setPrototypeOf(await db.save(Task, { id: 2, teamId: 2 }), Task.prototype)], { level: IsNull() }, 'neither'],
    ['by softRemove', [task({}, KEY_ONLY), (it) => db.softRemove(it)], { level: IsNull() }, 'neither'],
    ['by a cascade of updates', [task(), { children: [{ id: 3, teamId: 1 }, { id: 4 }] }, saved, (it) => Object.setPrototypeOf(it.children[0], Task.prototype)], { level: IsNull() }, 'neither'],
    ['by a cascade of softRemove', [task(), { tag: make(Tag, { id: 1 }) }, (it) => db.softRemove(it), (it) => it.tag], { level: IsNull() }, 'neither'],
    ['by a cascade of recover', [task(), { mark: make(Tag, { id: 3 }) }, (it) => db.recover(it), (it) => it.mark], { level: IsNull() }, 'neither'],
    ['by the class', [draft()], { owner: IsNull() }, 'neither'],
    ['by the class, beside a join that selects nothing', [built(Draft, 1, (x) => x.leftJoin('x.owner', 'o'))], { owner: IsNull() }, 'neither'],
    ['by the class, beside a join into another property', [built(Draft, 1, (x) => x.leftJoinAndMapOne('x.other', 'x.owner', 'o'))], { owner: IsNull() }, 'neither'],
    ['by the class, on the inverse side', [draft()], { cover: { level: 1 } }, 'neither'],
    ['by a join without the key', [built(Draft, 1, (x) => x.leftJoin('x.owner', 'o').addSelect('o.since')), asItIs], { owner: IsNull() }, false],
    ['by a join under a condition', [built(Draft, 1, (x) => x.leftJoinAndSelect('x.cover', 'c', 'c.id = 0')), asItIs], { cover: { level: 1 } }, true],
    ['by a join under a condition, for the row it hides', [built(Task, 2, (x) => x.leftJoinAndSelect('x.crew', 'c', 'c.id = 0')), asItIs], { crew: { level: 1 } }, true],
    ['for a soft-deleted record', [task({ tag: true }), asItIs], { tag: IsNull() }, false],
    ['for a soft-deleted record, by a query of its own', [task({ tag: true }, QUERIED), asItIs], { tag: IsNull() }, false],
    ['for a soft-deleted record, in a copy', [task({ tag: true }), copy], { tag: IsNull() }, 'neither'],
    ['for a soft-deleted record, lazily', [item(), awaiting('tag'), asItIs], { tag: IsNull() }, false],
    ['for a soft-deleted record, lazily after a save', [item(), saved, awaiting('tag'), asItIs], { tag: IsNull() }, false],
    ['for a key that names no row', [task({ ghost: true }), asItIs], { ghost: IsNull() }, false],
    ['for a row of another subclass', [team(1, { poster: true }, QUERIED), asItIs], { poster: IsNull() }, false],
  ],
  'a foreign key': [
    ['beside another record, in a new one', [make(Task, { teamId: 1, team: { id: 2 } })], { teamId: 1 }, 'neither'],
    ['beside a null that the app has set', [draft({ editor: true }), { editor: null }], { editorId: 1 }, 'neither'],
    ['beside a null in a copy', [task(), copy, { team: null }], { teamId: 1 }, 'neither'],
    ['that spells null, beside a null', [task(), { desk: null }], { deskCode: 'null' }, 'neither'],
    ['that is null, beside a key that spells it', [leaf(), { desk: { code: 'null' } }], { deskCode: IsNull() }, 'neither'],
    ['under an initial null, in a record made by hand', [make(Draft, { id: 1 })], { owner: { id: 1 } }, false],
    ['under an initial record', [draft()], { home: { id: 2 } }, 'neither'],
    ['that may not be persisted', [task(), { observer: { id: 2 } }], { observer: { id: 1 } }, 'neither'],
    ['never updated, and changed with its relation', [sheet(), { size: 2, ownerId: 2, owner: { id: 2 } }], { ownerId: 2 }, 'neither'],
    ['never updated, and changed by its relation', [sheet({}, KEY_ONLY), { size: 2, owner: { id: 2 } }], { owner: { level: 2 } }, 'neither'],
    ['never updated, and saved by its relation', [sheet({}, KEY_ONLY), { size: 2, owner: { id: 2 } }, saved], { owner: { level: 2 } }, false],
    ['never inserted, and given by its relation', [make(Sheet, { judge: { id: 2 } })], { judge: { level: 2 } }, false],
    ['never inserted, and saved by its relation', [make(Sheet, { judge: { id: 2 } }), saved], { judge: { level: 2 } }, false],
    ['set beside the null that was joined', [leaf({ team: true }), { teamId: 1 }], { team: { level: 1 } }, true],
    ['changed beside a record joined without it', [built(Task, 2, (x) => x.leftJoin('x.desk', 'd').addSelect(['d.id', 'd.level'])), { level: 3, deskCode: 'b' }], { desk: { level: 1 } }, 'neither'],
    ['replaced by a promise', [item(), promising('tag', 2)], { tag: { level: 2 } }, true],
    ['beside a promise of another record', [item(), promising('box', 2)], { boxId: 1 }, 'neither'],
    ['beside a record without a key, in a new one', [make(Sheet, { ownerId: 1, owner: { level: 9 } })], { owner: [{ level: 1 }, { level: 9 }] }, 'neither'],
    ['replaced under a cascade of inserts', [task(), { founder: { id: 2 } }], { founder: { id: 2 } }, true],
    ['left out of the record that is given, for its own key', [task(), { level: 3, office: { id: 2 } }], { office: { id: 2 } }, false],
    ['given bare', [task(), { crew: 2 }], { crew: { level: 2 } }, true],
    ['given bare beside its column', [task(), { desk: 'b' }], { deskCode: IsNull() }, 'neither'],
    ['given bare without its column', [task(), { desk: 'b', deskCode: undefined }], { deskCode: Not(IsNull()) }, 'neither'],
    ['given bare as its column holds it, and saved', [task(), { desk: 'null' }, saved], { desk: { level: 1 } }, false],
    ['given by a column other than the primary key', [task(), { office: { code: 'b' } }], { office: { level: 2 } }, true],
    ['left out of the record that is given', [task(), { level: 3, office: { id: 2 } }], { office: { level: 2 } }, false],
    ['left out of the record that is given, for the old row', [task(), { level: 3, office: { id: 2 } }], { office: { level: 1 } }, true],
    ['at odds with the joined record, and saved', [task({ desk: true }), { deskCode: 'b' }, saved], { deskCode: 'b' }, false],
    ['with a transformer at the other end', [door({ vault: true }), asItIs], { vault: { id: 1 } }, true],
    ['with a transformer at both ends', [door({}, KEY_ONLY), { safe: { id: 2 } }], { safe: { level: 2 } }, true],
    ['with a transformer, set to null', [door(), { vault: null }], { vault: IsNull() }, true],
    ['with a transformer, and not joined', [built(Door, 1, (x) => x.leftJoin('x.vault', 'v').addSelect('v.level')), asItIs], { vault: { id: 1 } }, true],
    ['of two columns', [book(), { spare: { room: 1, place: 2 } }], { spare: { level: 2 } }, true],
    ['of two columns, one of which is given', [book(), { shelfPlace: 1, spare: { room: 1 } }], { spare: { level: 2 } }, false],
    ['of two columns, one of which has changed', [book({ shelf: true }), { shelfPlace: 1 }], { shelf: { level: 2 } }, 'neither'],
    ['of two columns, completed beside a joined null', [halfShelved, { shelfPlace: 1 }], { shelf: { room: 1 } }, 'neither'],
    ['of two columns, whose other was there beside a joined null', [halfShelved, { shelfPlace: 1 }], { shelfRoom: 1 }, 'neither'],
    ['of two columns, completed beside a joined null and saved', [halfShelved, { shelfPlace: 1 }, saved], { shelfRoom: 1 }, false],
    ['of two columns, one of which is never updated', [find(Loan, { id: 1 })(), { shelfRoom: 2, shelf: { room: 2, place: 1 } }, saved], { shelf: { room: 2 } }, false],
    ['of two columns, one of which a generated column reads', [find(Loan, { id: 1 })(), { shelf: { room: 1, place: 2 } }], { nextPlace: 2 }, 'neither'],
    ['of two columns, one of which is NULL', [halfShelved, asItIs], { shelfRoom: 1 }, true],
    ['of two columns, one of which was saved at odds', [book({ shelf: true }), { shelfPlace: 1 }, saved], { shelfPlace: 1 }, false],
  ],
  'a related record': [
    ['forged with relatives of its own', [task(), { crew: { id: 2, badge: { id: 1 } } }], { crew: { badge: { level: 1 } } }, false],
    ['forged and saved, with a cascade of inserts', [task(), { founder: { id: 2, level: 9 } }, saved], { founder: { level: 9 } }, false],
    ['saved with a column that is never updated', [task(), { sponsor: { id: 1, fixed: 9 } }, saved], { sponsor: { fixed: 9 } }, false],
    ['that no constraint vouches for', [leaf(), { ghost: { id: 99 } }], { ghost: { id: 99 } }, false],
    ['without a key or a cascade, for the old row', [task(), { crew: { level: 9 } }], { crew: { id: 1 } }, 'neither'],
    ['without a key or a cascade, for none', [task(), { crew: { level: 9 } }], { crew: IsNull() }, 'neither'],
    ['without a key or a cascade, and saved', [task(), { level: 3, crew: { level: 9 } }, saved], { crew: { level: 9 } }, false],
    ['new', [task(), { founder: make(Team, { level: 9 }) }], { founder: { level: 9 } }, true],
    ['new, under a rule of its own', [task(), { founder: make(Team) }], { founder: allowed('any') }, true],
    ['new and empty, behind another', [task({ sponsor: true }), { 'sponsor.league': make(Team) }], { sponsor: { league: { size: 1 } } }, true],
    ['new, for the old key', [task(), { founder: make(Team, { level: 9 }) }], { founder: { id: 1 } }, 'neither'],
    ['new, beside the old key', [task(), { team: make(Team, { level: 9 }) }], { team: { level: 1 } }, false],
    ['new, for the old key beside it', [task(), { team: make(Team, { level: 9 }) }], { teamId: 1 }, 'neither'],
    ['new, for its values beside the old key', [task(), { team: make(Team, { level: 9 }) }], { team: { level: 9 } }, true],
    ['new, beside a key that is null', [leaf(), { team: make(Team, { level: 9 }) }], { team: { level: 9 } }, true],
    ['changed, with a cascade from a new record', [make(Task), { sponsor: team(1), 'sponsor.level': 9 }], { sponsor: { level: 9 } }, true],
    ['changed, with a cascade from a saved record', [task({ team: true, sponsor: true }), { sponsor: team(3) }, saved, { 'team.level': 9, 'sponsor.level': 9 }], { team: { level: 9 }, sponsor: { level: 9 } }, true],
    ['changed, with a cascade but no constraint', [task({ patron: true }), { 'patron.level': 9 }], { patron: { level: 9 } }, true],
    ['changed, beside its key as text', [task({ team: true }), { teamId: '1', 'team.level': 9 }], { team: { level: 9 } }, true],
    ['changed, under a key with a transformer', [door({ vault: true }), { 'vault.level': 9 }], { vault: { level: 9 } }, true],
    ['changed, under a column with a transformer', [door({ safe: true }), { 'safe.level': 9 }], { safe: { level: 9 } }, true],
    ['changed, under a key of two columns', [shelf(2, { team: true }), { 'team.level': 9 }], { team: { level: 9 } }, true],
    ['changed, after a query of its own', [task({ sponsor: true }, QUERIED), { 'sponsor.level': 9 }], { sponsor: { level: 9 } }, true],
    ['changed, after a query for a subclass', [team(2, { poster: true }, QUERIED), { 'poster.level': 9 }], { poster: { level: 9 } }, true],
    ['changed, after a query for an entity without a class', [find(Pin, { id: 1 })({ plain: true }, QUERIED), { 'plain.level': 9 }], { plain: { level: 9 } }, true],
    ['given in part, with a cascade', [task(), { sponsor: { id: 2, level: 9 } }], { sponsor: { level: 9 } }, true],
    ['changed behind one that is not saved', [task({ parent: { sponsor: true } }), { 'parent.sponsor.level': 9 }], { parent: { sponsor: { level: 9 } } }, 'neither'],
    ['replaced in one that is not saved', [task({ parent: true }), { 'parent.crew': { id: 2 } }], { parent: { crew: { level: 2 } } }, 'neither'],
    ['replaced in one that is saved', [task({ sponsor: true }), { 'sponsor.badge': { id: 2 } }], { sponsor: { badge: { level: 2 } } }, true],
    ['given another key in one that is saved', [task({ sponsor: { badge: true } }), { 'sponsor.badge.id': 2 }], { sponsor: { badge: { level: 2 } } }, true],
    ['with two changes that may be saved apart', [task({ crew: true }), { 'crew.level': 9, 'crew.size': 9 }], { crew: [{ level: 9, size: 9 }, { level: 1, size: 1 }] }, 'neither'],
    ['and another, which may be saved apart', [task({ crew: true, desk: true }), { 'crew.level': 9, 'desk.level': 9 }], [{ crew: { level: 9 }, desk: { level: 9 } }, { crew: { level: 1 }, desk: { level: 1 } }], 'neither'],
    ['of a descendant, by a query of its own', [team(2, { avatar: true }, QUERIED), asItIs], { avatar: { level: 1 } }, false],
  ],
  'a list': [
    ['with a changed record', [task({ children: true }), { 'children.0.level': 9 }], { children: { level: 9 } }, true],
    ['with a changed record, loaded lazily', [box(1), async (it) => void ((await it.items)[0].level = 9)], { items: { level: 9 } }, true],
    ['in which one record has another key', [task({ follows: true }), { 'follows.0.id': 4 }], { follows: { id: 4, level: one } }, false],
    ['in which one record names another row', [task({ follows: true }), { 'follows.0.id': 3 }], { follows: { level: one } }, true],
    ['of a record with another key', [task({ children: true }), { id: 5 }], { children: { level: one } }, true],
    ['of a bare key beside a record, asked for that key', [leaf(), { tags: [2, { id: 1 }] }], { tags: { id: 2 } }, 'neither'],
    ['of bare keys', [leaf(), { tags: [2, { id: 1 }] }], { tags: { level: 2 } }, 'neither'],
    ['of a key that names no row', [team(3, { tasks: true }), { tasks: [{ id: 99 }] }, asItIs], { tasks: { id: 99 } }, false],
    ['of a key that names no row, under a rule of its own', [team(3, { drafts: true }), { drafts: [{ id: 99 }] }, asItIs], { drafts: allowed('any') }, false],
    ['of a record without a key', [team(3, { drafts: true }), { drafts: [{ level: 9 }] }, asItIs], { drafts: { level: 9 } }, false],
    ['of a record without a key, counted', [team(3, { drafts: true }), { drafts: [{ level: 9 }] }, asItIs], { drafts: MoreThan(0) }, false],
    ['of a record without a key, and saved', [team(3, { drafts: true }), { level: 3, drafts: [{ level: 9 }] }, saved], { drafts: { level: 9 } }, false],
    ['of forged rows of a view', [team(1), { credits: [{ name: 'cy' }] }, asItIs], { credits: { name: 'bob' } }, false],
    ['of a subclass, given a key', [team(3, { photos: true }), { photos: [{ id: 1 }] }], { photos: { level: 1 } }, true],
    ['of a subclass, given a record', [team(3, { photos: true }), { photos: [], 'photos.0': find(Photo, { id: 1 })() }], { photos: { level: 1 } }, true],
    ['of a subclass, linked to a descendant', [team(3, { gallery: true }), { 'gallery.0': find(Selfie, { id: 2 })() }], { gallery: { level: 1 } }, true],
    ['of a subclass, with a descendant by a query of its own', [team(2, { photos: true }, QUERIED), asItIs], { photos: { level: 1 } }, false],
    ['given an object of a class that extends the entity', [team(3, { tasks: true }), { 'tasks.0': make(Chore, { id: 5 }) }], { tasks: { level: 3 } }, true],
    ['that hides a link to a soft-deleted record', [task({ tags: true }), asItIs], { tags: { id: IsNull() } }, true],
    ['that hides such a link, and has changed', [task({ tags: true }), (it) => void it.tags.pop()], { tags: { id: IsNull() } }, 'neither'],
    ['counted with a soft-deleted record', [leaf(), { tags: [{ id: 1 }, { id: 3 }] }], { tags: MoreThan(1) }, true],
    ['counted with a record that may be soft-deleted', [team(1, { tasks: true }), (it) => void it.tasks.reverse(), { 'tasks.0.deletedAt': () => new Date() }], { tasks: MoreThan(1) }, 'neither'],
    ['counted in a copy', [task(), copy, { tags: [] }], { tags: MoreThan(0) }, 'neither'],
    ['counted in a related record', [task({ sponsor: true }), { 'sponsor.tags': [{ id: 1 }] }], { sponsor: { tags: MoreThan(0), level: one } }, true],
    ['whose new record save may lose', [box(1), { items: [{ id: 3 }] }], { items: { level: 2 } }, 'neither'],
    ['whose new record save may lose, like the old', [box(1), { items: [{ id: 2 }] }], { items: { level: 1 } }, 'neither'],
    ['whose new record save may have lost', [box(1), adding('items', 3), saved, awaiting('items')], () => allOf(where<any>({ items: MoreThan(0) }), where<any>({ items: LessThan(2) })), 'neither'],
  ],
  'a list that may lack records': [
    ['by a condition, and added to', [firstChildOnly, adding('children', 5)], { children: { level: 2 } }, 'neither'],
    ['by a condition, with the whole loaded beside it', [firstChildOnly, (it) => db.createQueryBuilder().relation(Task, 'children').of(it).loadMany().then(() => {}), asItIs], { children: { level: 2 } }, true],
    ['by a limit', [withChildren((x) => x.limit(1)), asItIs], bothChildren, true],
    ['by a grouping', [withChildren((x) => x.groupBy('x.id')), asItIs], bothChildren, true],
    ['by one of two further joins', [withChildren((x) => x.leftJoin('c.crew', 'w').innerJoin('c.team', 't')), asItIs], bothChildren, true],
    ['by a filter on a further join', [withChildren((x) => x.leftJoin('c.team', 't').andWhere('t.id = 2')), asItIs], bothChildren, true],
    ['by a condition on a join that always finds a row', [built(Team, 1, (x) => x.leftJoinAndSelect('x.covers', 'c').innerJoin('c.printer', 'p', "code = 'b'")), asItIs], { covers: { level: 1 } }, true],
    ['by a join to a list that is declared not nullable', [built(Tag, 1, (x) => x.leftJoinAndSelect('x.teams', 't').innerJoin('t.covers', 'c')), asItIs], { teams: { id: 3 } }, true],
    ['by a query of its own without their keys', [team(1, { covers: true }, { ...QUERIED, select: { id: true, covers: { level: true } } }), asItIs], { covers: { id: 2 } }, true],
    ['by a query of its own for a key of two columns', [() => db.find<any>(Shelf, { relations: { books: true }, ...(QUERIED as object) }), (all) => all.find(({ level }) => level === 2), asItIs], () => allOf(where<any>({ books: { id: 1 } }), noneOf(where<any>({ books: { id: Not(1) } }))), true],
    ['as it was loaded lazily for a soft-deleted record', [box(2), awaiting('items'), asItIs], { items: { level: 1 } }, true],
    ['as its links were loaded lazily for a soft-deleted record', [box(2), awaiting('offices'), asItIs], { offices: { level: 1 } }, true],
  ],
  'a rule that comes back': [
    ['to a changed column', [task(), { level: 9 }], { parent: { children: { level: 9 } } }, true],
    ['to a changed column, beside another condition', [task(), { level: 9 }], { id: 2, parent: { children: { level: 9 } } }, true],
    ['to an older copy of the record', [task({ parent: { children: true } }), { level: 9 }], { parent: { children: { level: 1 } } }, false],
    ['to an older copy, for the new value', [task({ parent: { children: true } }), { level: 9 }], { parent: { children: { level: 9 } } }, true],
    ['to other changed records of its table', [task({ children: true }), { level: 7, 'children.0.level': 9 }], { children: { level: 9 } }, true],
    ['to other changed records that share a part of its key', [shelf(1, { below: true }), { level: 7, 'below.0.level': 9 }], { below: { level: 9 } }, true],
    ['to a changed relation', [task(), { crew: { id: 2 } }], { parent: { children: { crew: { level: 2 } } } }, true],
    ['to a record that is soft-deleted in memory', [task(), { deletedAt: () => new Date() }], { parent: { children: { id: 2 } } }, false],
    ['to a record that becomes its own child', [task(), { parentId: 2 }], { children: { id: 2 } }, true],
    ['to a list that the record leaves', [task({ crew: { tasks: true } }), { teamId: 2 }], { crew: { tasks: { id: 2 } } }, false],
    ['to a list that the record leaves, counted', [task(), { teamId: 2 }], { crew: { tasks: MoreThan(1) } }, false],
    ['to a list that the record leaves, and that has changed', [task({ sponsor: { tasks: true } }), { teamId: 2, 'sponsor.tasks': [] }], { sponsor: { tasks: { id: 5 } } }, false],
    ['to a list that the record joins by a part of its key', [book({ spare: { books: true } }), { shelfRoom: 2 }], { spare: { books: { id: 1 } } }, true],
    ['to what a new record lacks', [make(Task, { parentId: 3 })], { parent: { children: { id: MoreThan(0) } } }, 'neither'],
    ['through changed links, from their other side', [task({ follows: true }), adding('follows', 2)], { followers: { id: 2 } }, 'neither'],
    ['through changed links, from a relative', [task({ follows: true }), { follows: [] }], { parent: { children: { follows: { id: 1 } } } }, 'neither'],
    ['through a changed list', [task(), { children: [] }], backToChild, 'neither'],
    ['through a changed list of a copy', [task(), copy, { children: [] }], backToChild, 'neither'],
    ['through a list that a copy shares and has changed', [task({ children: true }), copy, (it) => void it.children.pop()], backToChild, 'neither'],
    ['through a list from another load', [task(), { children: async () => (await firstChildOnly()).children }], backToChild, 'neither'],
    ['through a list that has changed after a save', [task({ children: true }), saved, { children: [] }], backToChild, 'neither'],
    ['through a list of a new record', [make(Task, { crew: { id: 1 }, children: [{ id: 2 }, { id: 5 }] })], { crew: { tasks: { parentId: 1 } } }, 'neither'],
    ["through another record's list in a copy", [shelf(2), copy, { books: async () => (await shelf(1, { books: true })()).books }], backToBook, 'neither'],
    ['through a changed list, to a part of its key', [shelf(2), { books: [] }], { above: { below: { books: { shelfRoom: 1 } } } }, 'neither'],
    ['through an initial null', [draft()], { editor: { covers: { draft: { id: 1 } } } }, 'neither'],
    ['to its key, which its children may rewrite', [task(), { children: [{ id: 2 }] }], { level: 1, parentId: 1 }, 'neither'],
    ['to its parent, which its children may replace', [task(), { children: [{ id: 2 }] }], { parent: { level: 2 } }, 'neither'],
    ['to its key, which its children have rewritten', [task({ parent: true }), { children: [{ id: 2 }] }, saved], { parent: { level: 2 } }, false],
    ['to a list that a save has outdated', [task({ children: true, parent: { children: true } }), adding('children', 5), saved], { parent: { children: { id: 5 } } }, false],
    ['to the list of another record, which a save has outdated', [shelf(2, { books: true, above: { books: true } }), adding('books', 3), saved], { above: { books: { id: 3 } } }, false],
    ['after a save, beside a changed relative', [task({ children: true, sponsor: true }), saved, { 'sponsor.level': 9 }], { sponsor: { level: 9 }, children: { parentId: 2 } }, true],
  ],
};

async function follow(steps: Step[]) {
  let record: any;
  for (const step of steps) {
    if (typeof step === 'function') record = (await step(record)) ?? record;
    else
      for (const [path, value] of Object.entries(step)) {
        const names = path.split('.');
        const holder = names.slice(0, -1).reduce((at, name) => at[name], record);
        holder[names.at(-1)!] =
          typeof value === 'function' ? await value() : structuredClone(value);
      }
  }
  return record;
}

describe('a check and its negation say what the saved row does', () => {
  let app: App;
  beforeAll(async () => {
    app = await start({ entities, seed, authorization: { gates: { any: () => true } } });
    db = app.source.manager;
  });

  const orRefused = (error: Error) => {
    if (!/save the record first|\. Load (it|them)/i.test(error.message)) throw error;
    return false;
  };

  async function answersTo(steps: Step[], conditions: any, isSure: boolean) {
    const rule = typeof conditions === 'function' ? conditions : () => where(conditions);
    const gate = app.gate
      .define('view', rule)
      .define('hide', () => noneOf(rule()))
      .forUser({ id: 1 });
    const record = await follow(steps);
    const view = await gate.allows('view', record).catch(orRefused);
    const hide = await gate.allows('hide', record).catch(orRefused);
    if (!isSure) return { view, hide };

    if (!LAST.includes(steps.at(-1)!)) await db.save(record);
    const type = record.constructor;
    const key = app.source.getMetadata(type).getEntityIdMap(record)!;
    const builder = db.createQueryBuilder(type, 'it').withDeleted().whereInIds([key]);
    return { view, hide, isListed: await (await gate.scope('view', builder)).getExists() };
  }

  describe.each(Object.keys(CASES))('about %s', (kind) => {
    it.each(CASES[kind]!)('%s', async (_how, steps, conditions, answer) => {
      const runner = app.source.createQueryRunner();
      await runner.startTransaction();
      try {
        expect(await answersTo(steps, conditions, answer !== 'neither')).toEqual(
          answer === 'neither'
            ? { view: false, hide: false }
            : { view: answer, hide: !answer, isListed: answer },
        );
      } finally {
        await runner.rollbackTransaction();
      }
    });
  });
});
