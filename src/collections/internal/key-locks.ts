/**
 * Key locks, as in a database's lock table with a queue of requests for each row. One keeps other writers off a
 * key while its owner runs a callback, outside any section.
 *
 *   first link ──▶ | header | NEXT | OWNER | key | ──▶ ...
 *
 * A list of them belongs to one latch (a hash stripe's, a tree's, a cache's), and is used only under it. One store
 * links or unlinks a lock. `KeyLockState.LOCKED` is set before the first and cleared after the last, so writers
 * look at the list only while there is one. A lock changes no entry, so whoever meets one whose owner has died
 * simply unlinks it. Readers never look.
 *
 * The first lock on a key holds it, and later ones are places in line. A writer that has waited long adds one at
 * the end of the list, so a thread that locks the key again and again cannot starve it. A thread goes ahead only
 * if no lock on the key comes before its own, and a callback's lock is then added at the front.
 */

import { allocate, allocateReserved, retain, scoped, tryAllocateReserved } from '../../heap/alloc/blocks.js';
import { Block, type Ref, type Token } from '../../heap/layout.js';
import { wordOf, words } from '../../heap/memory.js';
import { retireLater } from '../../heap/reclaim/limbo.js';
import { self } from '../../heap/self.js';
import { shade } from '../../heap/sweep/colors.js';
import { isAlive } from '../../heap/threads/registry.js';
import { futex } from '../../heap/wait/futex.js';
import { matchStagedKey, readKey, stagedWords, writeStagedKey } from '../../values/keys.js';
import type { Key } from '../../values/types.js';

/** Two words of the cell for each list, guarded by its latch. */
export const enum KeyLockState {
  /** 1 if the list may have locks. */
  LOCKED = 0,
  /** Goes up with each lock that ends. Waiters sleep on it. */
  RELEASES = 1,
  WORDS = 2,
}

const enum KeyLock {
  NEXT = Block.BODY,
  OWNER = 3,
  KEY = 4,
}

/** The indexes of a list's `KeyLockState` and of its first link. Valid while the latch is held. */
export interface KeyLocks {
  readonly state: number;
  readonly first: number;
}

/** Another thread's lock, as a writer that has to wait for it saw it. */
export class KeyLockOwner {
  readonly owner: Token;
  readonly key: Key;
  /** The index of `KeyLockState.RELEASES`, and its value then. */
  readonly releasesAt: number;
  readonly releases: number;

  constructor(lock: number, state: number) {
    this.owner = words[lock + KeyLock.OWNER];
    this.key = readKey(lock + KeyLock.KEY);
    this.releasesAt = state + KeyLockState.RELEASES;
    this.releases = words[this.releasesAt];
  }
}

/** A block with the first links of `count` empty lists. A cell cannot hold them, as `destroy()` takes no latch. */
export function newKeyLockLists(count: number): Ref {
  return allocate(Block.BODY + count, count);
}

export function hasKeyLocks(state: number): boolean {
  return words[state + KeyLockState.LOCKED] !== 0;
}

/** Puts a new block, as a lock on the staged key, in front of the one at word `link`. 0 is allowed. */
function insertKeyLock(state: number, link: number, lock: Ref): void {
  if (lock === 0) return;
  shade(words[link]);
  words[wordOf(lock) + KeyLock.NEXT] = words[link];
  words[wordOf(lock) + KeyLock.OWNER] = self.token;
  writeStagedKey(wordOf(lock) + KeyLock.KEY);
  words[state + KeyLockState.LOCKED] = 1;
  Atomics.store(words, link, lock);
}

/** A block for `addKeyLock`, for a step that has to allocate before it takes its latch. */
export function newKeyLock(): Ref {
  return scoped(allocateReserved(KeyLock.KEY + stagedWords(), 1));
}

/** Locks the staged key, for which `settleKeyLocks` found no owner, ahead of all who are in line. */
export function addKeyLock({ state, first }: KeyLocks, lock?: Ref): void {
  insertKeyLock(
    state,
    first,
    lock === undefined ? allocateReserved(KeyLock.KEY + stagedWords(), 1) : retain(lock),
  );
}

/** The thread that holds the staged key, or 0. Changes nothing. */
export function holderOfKey({ first }: KeyLocks): Token {
  for (let lock = words[first]; lock !== 0; lock = words[wordOf(lock) + KeyLock.NEXT]) {
    const owner = words[wordOf(lock) + KeyLock.OWNER];
    if (isAlive(owner) && matchStagedKey(wordOf(lock) + KeyLock.KEY) !== 0) return owner;
  }
  return 0;
}

/**
 * Returns the first lock on the staged key, unless it is this thread's. Ends the locks of the dead, and this
 * thread's too, except that with `inLine` it keeps or takes a place behind the owner.
 */
export function settleKeyLocks({ state, first }: KeyLocks, inLine: boolean): KeyLockOwner | undefined {
  const releasesAt = state + KeyLockState.RELEASES;
  const releases = words[releasesAt];
  let holding = 0;
  let holder: Token = 0;
  let othersWant = false;
  let placed = false;
  let link = first;
  while (words[link] !== 0) {
    const lock = wordOf(words[link]);
    const owner = words[lock + KeyLock.OWNER];
    const own = owner === self.token;
    const alive = own || isAlive(owner);
    const sameKey = alive && matchStagedKey(lock + KeyLock.KEY) !== 0;
    if (sameKey && holder === 0) {
      holding = lock;
      holder = owner;
    }
    if (own ? inLine && sameKey && holder !== owner : alive) {
      if (own) placed = true;
      else othersWant ||= sameKey;
      link = lock + KeyLock.NEXT;
    } else {
      Atomics.add(words, releasesAt, 1);
      retireLater(Atomics.exchange(words, link, retain(words[lock + KeyLock.NEXT])));
    }
  }
  if (words[first] === 0) words[state + KeyLockState.LOCKED] = 0;
  if (othersWant && words[releasesAt] !== releases) futex.wake(releasesAt);
  if (holder === 0 || holder === self.token) return undefined;
  // A full heap may cost a write its place, but must not fail a `delete`.
  if (inLine && !placed) insertKeyLock(state, link, tryAllocateReserved(KeyLock.KEY + stagedWords(), 1));
  return new KeyLockOwner(holding, state);
}
