/**
 * The methods that newer runtimes give every `Set`, for sets of keys. Results are ordinary, private `Set`s.
 *
 * They follow ECMAScript's steps, since the other set can tell: which of its `has` and `keys` is used depends on
 * the two sizes, each of its properties is read once, and its iterator is closed on an early answer. Where `Set`
 * throws a `TypeError` or a `RangeError` for a wrong argument, these throw `InvalidArgumentError`.
 */
import { describe, InvalidArgumentError, LimitError } from './errors.js';

/** A `Set`, a `Map`, or anything else with these three. */
export interface SetLike<T> {
  readonly size: number;
  has(value: T): boolean;
  keys(): Iterator<T>;
}

/** The specification's Set Record. Calling `keys` starts the iteration. */
interface SetRecord<T> {
  readonly size: number;
  has(value: unknown): boolean;
  keys(): Iterable<T>;
}

/** The specification fills a result directly, so a replaced `Set.prototype.add` must not see it. */
const { add, delete: remove } = Set.prototype;

function addAll<T>(result: Set<T>, members: Iterable<T>): Set<T> {
  for (const member of members) add.call(result, member);
  return result;
}

function isObject(value: unknown): value is object {
  return Object(value) === value;
}

function refuse(fault: string): never {
  throw new InvalidArgumentError(undefined, `expected a Set or a Map, not ${fault}.`);
}

function recordOf<T>(other: SetLike<T>): SetRecord<T> {
  if (!isObject(other)) refuse(describe(other));
  const given: unknown = other.size;
  const size =
    typeof given === 'bigint' || typeof given === 'symbol' ? Number.NaN : Math.trunc(given as number);
  if (!(size >= 0))
    refuse(given === undefined ? describe(other) : `an object whose size is ${describe(given)}`);
  const { has } = other;
  if (typeof has !== 'function') refuse('an object without has()');
  const { keys } = other;
  if (typeof keys !== 'function') refuse('an object without keys()');
  return {
    size,
    has: (value: unknown): boolean => Boolean(Reflect.apply(has, other, [value])),
    keys: (): Iterable<T> => iterate(Reflect.apply(keys, other, [])),
  };
}

/** Reads the iterator's `next` now, and only now. */
function iterate<T>(iterator: Iterator<T>): Iterable<T> {
  const next = isObject(iterator) ? iterator.next : undefined;
  if (typeof next !== 'function') refuse('an object whose keys() gives no iterator');
  const steps: Iterator<T> = {
    next(): IteratorResult<T> {
      const result: IteratorResult<T> = Reflect.apply(next, iterator, []);
      return isObject(result) ? result : refuse('an object whose keys() gives no iterator');
    },
    get return(): Iterator<T>['return'] {
      return iterator.return?.bind(iterator);
    },
  };
  return { [Symbol.iterator]: (): Iterator<T> => steps };
}

function membersOf<K>(own: SetLike<K>): Iterable<K> {
  return { [Symbol.iterator]: (): Iterator<K> => own.keys() };
}

/** Whether `own` has a member of another set, which may be something that cannot be a key. */
function holds(own: SetLike<unknown>, member: unknown): boolean {
  if (typeof member !== 'string' && typeof member !== 'number' && typeof member !== 'bigint') return false;
  try {
    return own.has(member);
  } catch (error) {
    if (error instanceof LimitError || error instanceof InvalidArgumentError) return false;
    throw error;
  }
}

/** The shared members, found by walking the smaller set. */
function* common<K>(own: SetLike<K>, other: SetRecord<unknown>): Generator<K> {
  if (own.size <= other.size) {
    for (const key of membersOf(own)) if (other.has(key)) yield key;
  } else {
    for (const member of other.keys()) if (holds(own, member)) yield member as K;
  }
}

export function union<K, U>(own: SetLike<K>, other: SetLike<U>): Set<K | U> {
  const members = recordOf(other).keys();
  return addAll(addAll(new Set<K | U>(), membersOf(own)), members);
}

export function intersection<K, U>(own: SetLike<K>, other: SetLike<U>): Set<K & U> {
  return addAll(new Set<K>(), common(own, recordOf(other))) as Set<K & U>;
}

export function difference<K>(own: SetLike<K>, other: SetLike<unknown>): Set<K> {
  const record = recordOf(other);
  const result = addAll(new Set<K>(), membersOf(own));
  if (result.size <= record.size) {
    for (const key of result) if (record.has(key)) remove.call(result, key);
  } else {
    for (const member of record.keys()) remove.call(result, member);
  }
  return result;
}

export function symmetricDifference<K, U>(own: SetLike<K>, other: SetLike<U>): Set<K | U> {
  const members = recordOf(other).keys();
  const result = addAll(new Set<K | U>(), membersOf(own));
  for (const member of members) {
    if (holds(own, member)) remove.call(result, member);
    else add.call(result, member);
  }
  return result;
}

export function isSubsetOf(own: SetLike<unknown>, other: SetLike<unknown>): boolean {
  const record = recordOf(other);
  if (own.size > record.size) return false;
  for (const key of membersOf(own)) if (!record.has(key)) return false;
  return true;
}

export function isSupersetOf(own: SetLike<unknown>, other: SetLike<unknown>): boolean {
  const record = recordOf(other);
  if (own.size < record.size) return false;
  for (const member of record.keys()) if (!holds(own, member)) return false;
  return true;
}

export function isDisjointFrom(own: SetLike<unknown>, other: SetLike<unknown>): boolean {
  for (const _ of common(own, recordOf(other))) return false;
  return true;
}
