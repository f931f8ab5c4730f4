/** Who holds a lock and who waits for it, for a look from outside. It takes no latch, and changes nothing. */

import { Block, type Token } from '../../heap/layout.js';
import { loadRef, refsOf, wordOf, words } from '../../heap/memory.js';
import { isAlive } from '../../heap/threads/registry.js';
import { readKey } from '../../values/keys.js';
import type { Key } from '../../values/types.js';
import { arrivedCountOf } from './barrier-generations.js';
import { unnotifiedCountOf } from './condition-queue.js';
import { waitingCountOf } from './lock.js';
import { LockHeader, Participant, tokenOf } from './participants.js';
import { holderOf } from './word-lock.js';

export interface LockUser {
  readonly token: Token;
  /** Of a holder: its permits or read guards, or `MAX_COUNT` for a write guard. Of a waiter: its waiting calls. */
  readonly count: number;
  /** In a `KeyedMutex`. */
  readonly key?: Key;
}

interface LockStatus {
  readonly holders: LockUser[];
  readonly waiters: LockUser[];
}

const WORD_LOCKS: readonly string[] = ['Mutex', 'ReentrantMutex', 'Guarded', 'Lazy'];
const COUNTED_LOCKS: readonly string[] = ['Semaphore', 'ReadWriteLock', 'KeyedMutex'];

function waitCounterFor(kind: string): ((participant: number) => number) | undefined {
  if (kind === 'Condition') return unnotifiedCountOf;
  if (kind === 'CyclicBarrier') return arrivedCountOf;
  return WORD_LOCKS.includes(kind) || COUNTED_LOCKS.includes(kind) ? waitingCountOf : undefined;
}

/**
 * The threads, not known to be dead, that hold or await the object whose cell starts at word `cell`; `undefined`
 * if it keeps no record of them. Call it in a read section. The threads are not all read at one instant.
 */
export function lockStatus(cell: number, kind: string): LockStatus | undefined {
  const waitsOf = waitCounterFor(kind);
  if (waitsOf === undefined) return undefined;
  const status: LockStatus = { holders: [], waiters: [] };
  const holder = WORD_LOCKS.includes(kind) ? holderOf(cell) : undefined;
  if (holder !== undefined) status.holders.push({ token: holder, count: 1 });
  const table = loadRef(cell + LockHeader.PARTICIPANTS);
  for (let i = 0, capacity = table === 0 ? 0 : refsOf(table); i < capacity; i++) {
    const participant = wordOf(loadRef(wordOf(table) + Block.BODY + i));
    if (participant === 0 || !isAlive(tokenOf(participant))) continue;
    const token = tokenOf(participant);
    const keyed = kind === 'KeyedMutex' ? { key: readKey(participant + Participant.KEY) } : {};
    const held = COUNTED_LOCKS.includes(kind) ? words[participant + Participant.HELD_COUNT] : 0;
    const waits = waitsOf(participant);
    if (held !== 0) status.holders.push({ token, count: held, ...keyed });
    if (waits !== 0) status.waiters.push({ token, count: waits, ...keyed });
  }
  return status;
}
