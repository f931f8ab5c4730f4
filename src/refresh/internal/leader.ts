/**
 * Leader election by compare-exchange: which thread has first go at the next load. This is only a preference: the
 * lock is what excludes.
 *
 * Keeping to one thread keeps its connections and compiled code warm. A main thread is preferred to any
 * worker, because pools block their idle workers, which would suspend a load that one had begun.
 */

import { Cell } from '../../heap/layout.js';
import { words } from '../../heap/memory.js';
import type { Handle } from '../../heap/objects/handle.js';
import { self } from '../../heap/self.js';
import { isAlive, probe, threadOf } from '../../heap/threads/registry.js';
import { raise } from '../../heap/wait/signal.js';
import { host } from '../../platform/host.js';
import { Refresh } from './layout.js';

/** `vacant`: nobody has led, or the last leader resigned. It can cost a system call. */
export function leadership(handle: Handle): 'vacant' | 'dead' | 'alive' {
  const index = handle.cell() + Refresh.LEADER;
  const leader = Atomics.load(words, index);
  if (leader === 0) return 'vacant';
  return probe(leader) ? 'alive' : 'dead';
}

export function isLeader(handle: Handle): boolean {
  const index = handle.cell() + Refresh.LEADER;
  return Atomics.load(words, index) === self.token;
}

/**
 * Leads if nobody alive does, or if this is a main thread and the leader is not, and returns whether this thread
 * leads. If `checkLiveness`, asks the runtime who is alive.
 */
export function tryLead(handle: Handle, checkLiveness: boolean): boolean {
  const index = handle.cell() + Refresh.LEADER;
  const leader = Atomics.load(words, index);
  if (leader === self.token) return true;
  const outranked = leader === 0 || (host.isMainThread() && threadOf(leader).threadId !== 0);
  if (!outranked && (checkLiveness ? probe(leader) : isAlive(leader))) return false;
  return Atomics.compareExchange(words, index, leader, self.token) === leader;
}

/** Leads in place of a thread that let its turn pass. */
export function becomeLeader(handle: Handle): void {
  const index = handle.cell() + Refresh.LEADER;
  Atomics.store(words, index, self.token);
}

/** Stops leading, and wakes the others so that one of them does. Never throws. */
export function resign(handle: Handle): void {
  if (handle.destroyed) return;
  Atomics.compareExchange(words, handle.at + Refresh.LEADER, self.token, 0);
  raise(handle.at + Cell.SIGNAL);
}
