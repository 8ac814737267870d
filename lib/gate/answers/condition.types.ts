import type { FindOperator, FindOptionsWhere } from '../../conditions/typeorm.types.js';

/** Whether TypeORM is installed. If not, its types are `any`, which has every key. */
type HasTypeOrm = 'other' extends keyof FindOptionsWhere<{ id: 1 }> ? false : true;

/** TypeORM's types refuse the `null` of a user without a team, which here matches nothing. */
type OrNull<W> = W extends FindOperator<infer _> | Date | Uint8Array | Function
  ? W
  : W extends object
    ? { [Key in keyof W]: OrNull<W[Key]> | null }
    : W;

/** The record that a property leads to, if it is a relation. */
type Related<V> = V extends Promise<infer One> | readonly (infer One)[]
  ? Related<One>
  : V extends Date | Uint8Array | Function
    ? never
    : Extract<V, object>;

type Under<R, Nested> = [R] extends [never]
  ? never
  : Nested | Composed<R, Nested> | readonly (Nested | Composed<R, Nested>)[];

type ValueOf<T, Key extends keyof T> = HasTypeOrm extends true
  ? OrNull<FindOptionsWhere<T>[Key]>
  : Exclude<T[Key], undefined>;

type Composed<T, Nested> = {
  [Key in keyof T]?: ValueOf<T, Key> | Under<Related<T[Key]>, Nested> | null;
};

/** Find conditions, in which a relation may also hold a `Nested`. */
export type Conditions<T, Nested> = HasTypeOrm extends true
  ? FindOptionsWhere<T> | OrNull<FindOptionsWhere<T>> | Composed<T, Nested>
  : Composed<T, Nested>;
