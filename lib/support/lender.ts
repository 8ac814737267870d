/**
 * Its constructor gives back the object, on which a subclass then puts its private field. Such a
 * field is invisible to the app, and far cheaper than a `WeakMap` of every record.
 */
export class Lender {
  constructor(record: object) {
    return record;
  }
}
