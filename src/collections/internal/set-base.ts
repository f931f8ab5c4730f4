import { requireFunction } from '../../common/checks.js';
import { preview } from '../../common/preview.js';
import * as algebra from '../../common/set-algebra.js';
import { SharedObject } from '../../heap/objects/shared-object.js';
import type { Sink } from '../../values/sink.js';
import type { Key } from '../../values/types.js';
import { isAbsent, isPresent, NO_VALUE, type Precondition } from './common.js';

/**
 * What `ConcurrentSet` and `ConcurrentSortedSet` have in common. Each operation on one key is atomic. Reads never
 * wait; a write waits only for the writers that its class names.
 */
export abstract class SetBase<K extends Key> extends SharedObject {
  /** @internal Stores `value`, or with none deletes, if `condition` holds. Returns whether it did. */
  protected abstract change(key: K, value: Sink | undefined, condition: Precondition): boolean;

  abstract get size(): number;

  abstract has(key: K): boolean;

  abstract keys(): SetIterator<K>;

  /** Atomic; can wait for another writer. */
  add(key: K): this {
    this.addIfAbsent(key);
    return this;
  }

  /** Returns whether this call added the key. Atomic; can wait for another writer. */
  addIfAbsent(key: K): boolean {
    return this.change(key, NO_VALUE, isAbsent);
  }

  /** Returns whether the key was there. Atomic; can wait for another writer. */
  delete(key: K): boolean {
    return this.change(key, undefined, isPresent);
  }

  /** The same as `keys()`. */
  values(): SetIterator<K> {
    return this.keys();
  }

  /** `[key, key]` for each element of `keys()`. */
  *entries(): SetIterator<[K, K]> {
    for (const key of this.keys()) yield [key, key];
  }

  /** Calls `visit` once for each element of `keys()`, with nothing locked. Never waits. */
  forEach(visit: (value: K, key: K, set: this) => void, thisArg?: unknown): void {
    requireFunction(this.name, 'forEach()', visit);
    for (const key of this.keys()) visit.call(thisArg, key, key, this);
  }

  /** As `Set`'s method, as are the six that follow. They never wait, and are not atomic. */
  union<U>(other: algebra.SetLike<U>): Set<K | U> {
    return algebra.union(withoutOverrides(this), other);
  }

  intersection<U>(other: algebra.SetLike<U>): Set<K & U> {
    return algebra.intersection(skippingDeleted(this), other);
  }

  difference(other: algebra.SetLike<unknown>): Set<K> {
    return algebra.difference(withoutOverrides(this), other);
  }

  symmetricDifference<U>(other: algebra.SetLike<U>): Set<K | U> {
    return algebra.symmetricDifference(withoutOverrides(this), other);
  }

  isSubsetOf(other: algebra.SetLike<unknown>): boolean {
    return algebra.isSubsetOf(skippingDeleted(this), other);
  }

  isSupersetOf(other: algebra.SetLike<unknown>): boolean {
    return algebra.isSupersetOf(withoutOverrides(this), other);
  }

  isDisjointFrom(other: algebra.SetLike<unknown>): boolean {
    return algebra.isDisjointFrom(skippingDeleted(this), other);
  }

  /** The same as `keys()`. */
  [Symbol.iterator](): SetIterator<K> {
    return this.keys();
  }

  /** @internal */
  protected contents(): unknown {
    return preview(Set<K>, this.size, this);
  }
}

/** The set as the library's own class reads it. As with `Set`, the algebra calls nothing that a subclass overrides. */
function withoutOverrides<K extends Key>(set: SetBase<K>): algebra.SetLike<K> {
  let own: SetBase<K> = set;
  while (Object.getPrototypeOf(own) !== SetBase.prototype) own = Object.getPrototypeOf(own);
  return {
    get size(): number {
      return Reflect.get(own, 'size', set);
    },
    has: (key: K): boolean => own.has.call(set, key),
    keys: (): Iterator<K> => own.keys.call(set),
  };
}

/** For the methods that call the other set between keys: it may delete one that the iterator has already fetched. */
function skippingDeleted<K extends Key>(set: SetBase<K>): algebra.SetLike<K> {
  const own = withoutOverrides(set);
  return {
    get size(): number {
      return own.size;
    },
    has: own.has,
    *keys(): Iterator<K> {
      for (const key of { [Symbol.iterator]: own.keys }) if (own.has(key)) yield key;
    },
  };
}
