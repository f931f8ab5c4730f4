import { HANDLE } from '../heap/objects/shared-object.js';
import { checkNoSurplus } from '../locks/internal/surplus.js';
import type { Sink } from '../values/sink.js';
import type { Key } from '../values/types.js';
import { scanKeys } from './hash/scan.js';
import { change, clear, hashedSpec, lookUp, sizeOf } from './hash/stripes.js';
import { isPresent, type Precondition } from './internal/common.js';
import { SetBase } from './internal/set-base.js';

/**
 * A hash set that many threads change one key at a time. Reads never wait. A write waits briefly for writes to
 * the 1 in 64 keys that share its stripe.
 */
export class ConcurrentSet<K extends Key = Key> extends SetBase<K> {
  /** Opens the set of that name, creating it empty if it is new. */
  constructor(name: string);
  constructor(name: string, surplus?: unknown) {
    checkNoSurplus(name, 'new ConcurrentSet()', surplus, 'Add keys with add().');
    super(name, hashedSpec('ConcurrentSet'));
  }

  /** Exact when no write overlaps the call, and otherwise off by at most the writes that do. Never waits. */
  get size(): number {
    return sizeOf(this[HANDLE]);
  }

  /** Atomic, and never waits. */
  has(key: K): boolean {
    return lookUp(this[HANDLE], key, isPresent);
  }

  /** Removes every key at one instant. Atomic. */
  clear(): void {
    clear(this[HANDLE]);
  }

  /**
   * The keys, in no particular order. Not a snapshot: a key that is present throughout comes exactly once, and
   * one added or deleted meanwhile at most once. Never waits.
   */
  *keys(): SetIterator<K> {
    for (const key of scanKeys(this[HANDLE])) if (lookUp(this[HANDLE], key as K, isPresent)) yield key as K;
  }

  /** @internal */
  protected change(key: K, value: Sink | undefined, condition: Precondition): boolean {
    return change(this[HANDLE], key, value, condition);
  }
}
