/** What instrumented code calls. A mutant is reached only where it would change a value. */
export class Switches {
  constructor() {
    this.set([]);
  }

  /**
   * Switches these mutants on and all others off, and tells what has happened since the last time.
   * Past `limit` calls, a loop is taken as endless.
   */
  set(ids, limit = Infinity) {
    const { reached, calls } = this;
    this.on = new Set(ids);
    this.reached = new Set();
    this.calls = 0;
    this.limit = limit;
    return { reached, calls };
  }

  reach(id) {
    this.reached.add(id);
    return this.on.has(id);
  }

  force(id, truth, value) {
    if (++this.calls > this.limit) throw new Error('A mutant has made an endless loop.');
    return Boolean(value) !== truth && this.reach(id) ? truth : value;
  }

  swap(id, value, other) {
    return this.reach(id) ? other : value;
  }

  bound(id, left, operator, right) {
    const [isBelow, isAbove] = [left < right, left > right];
    if (!isBelow && left <= right) return operator.endsWith('=') !== this.reach(id);
    return operator.startsWith('<') ? isBelow : isAbove;
  }
}
