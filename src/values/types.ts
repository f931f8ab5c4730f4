/** Keys are compared as `Map` compares them: `1`, `'1'` and `1n` differ, `NaN` is one key, and `-0` is `0`. */
export type Key = string | number | bigint;

/** One step of a `getIn` path: a property name, an index, or a key of a `Map`. */
export type Step = string | number;

/** What cannot be frozen, and so comes back as a private copy. */
type PrivateCopy = ArrayBuffer | ArrayBufferView | RegExp;

type Primitive = string | number | bigint | boolean | null | undefined;

/** A `Date` without its setters. */
export type ReadonlyDate = Omit<Date, `set${string}`>;

/** The type of a value that has been read back. */
export type DeepReadonly<T> = unknown extends T
  ? T
  : T extends Primitive | PrivateCopy
    ? T
    : T extends ReadonlyDate
      ? ReadonlyDate
      : T extends ReadonlyMap<infer K, infer V>
        ? ReadonlyMap<DeepReadonly<K>, DeepReadonly<V>>
        : T extends ReadonlySet<infer M>
          ? ReadonlySet<DeepReadonly<M>>
          : { readonly [P in keyof T]: DeepReadonly<T[P]> };

/** What a write accepts: a fresh value, or one that was read back. */
export type Storable<T> = T | DeepReadonly<T>;

/** The steps that lead into a `T`. */
type StepsOf<T> = unknown extends T
  ? Step
  : T extends Primitive | ReadonlyDate | RegExp
    ? never
    : T extends ReadonlyMap<infer K, unknown>
      ? K & Step
      : T extends ReadonlySet<unknown> | ArrayBuffer
        ? never
        : T extends readonly unknown[] | ArrayBufferView
          ? number
          : keyof T & Step;

type Child<T, S> = unknown extends T
  ? T
  : T extends Primitive
    ? undefined
    : T extends ReadonlyMap<unknown, infer V>
      ? V | undefined
      : S extends keyof T
        ? T[S] | (string extends keyof T ? undefined : MaybeMissing<T, S>)
        : undefined;

type MaybeMissing<T, S> = S extends number
  ? `${S}` extends keyof T
    ? never
    : number extends keyof T
      ? undefined
      : never
  : never;

/** `P` if it leads somewhere in a `T`; otherwise a path that has, in place of the wrong step, the right ones. */
export type ValidPath<T, P extends readonly Step[]> = P extends readonly [
  infer S,
  ...infer Rest extends readonly Step[],
]
  ? S extends StepsOf<T>
    ? readonly [S, ...ValidPath<Child<T, S>, Rest>]
    : readonly [StepsOf<T>, ...Rest]
  : P;

/** A `getIn` path into a `T`, written so that `P` is inferred from the argument and then checked. */
export type Path<T, P extends readonly Step[]> = P extends ValidPath<T, P> ? P : ValidPath<T, P>;

/** What path `P` leads to in a `T`. */
export type AtPath<T, P extends readonly Step[]> = P extends readonly []
  ? DeepReadonly<T>
  : P extends readonly [infer S, ...infer Rest extends readonly Step[]]
    ? AtPath<Child<T, S>, Rest>
    : unknown;
