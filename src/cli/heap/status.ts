/** What `onecopy heap status` finds. Its parts are read one after another, while the heap's members run. */

import { describeSettings } from '../../cache/options.js';
import { loadSettings } from '../../cache/store/settings.js';
import { OnecopyError } from '../../common/errors.js';
import { Slot, type Token } from '../../heap/layout.js';
import { words } from '../../heap/memory.js';
import type { Handle } from '../../heap/objects/handle.js';
import { measureObjects, type ObjectStats } from '../../heap/objects/measure.js';
import { inReadSection } from '../../heap/reclaim/sections.js';
import { self } from '../../heap/self.js';
import { type HeapUsage, heapUsage } from '../../heap/stats.js';
import {
  isAlive,
  isBlocked,
  probeAll,
  slotsEnd,
  threadOf,
  threadSlotAt,
} from '../../heap/threads/registry.js';
import { type LockUser, lockStatus } from '../../locks/internal/status.js';
import type { ThreadInfo } from '../../platform/host-types.js';
import { SharedStatus } from '../../redis/replication/shared-status.js';
import { Refresh } from '../../refresh/internal/layout.js';
import { RefreshState } from '../../refresh/internal/state.js';
import type { TargetKind } from '../../refresh/loader.js';
import type { Key } from '../../values/types.js';
import { isCache, openExisting } from './existing.js';

export interface Member extends ThreadInfo {
  /** Whether it is in one of the library's blocking waits. */
  readonly blocked: boolean;
}

export interface LockHolder extends ThreadInfo {
  readonly count: number;
  readonly key?: Key;
}

interface RefresherStatus {
  readonly by: 'keepFresh' | 'replicate';
  /** Whether a live thread runs it. */
  readonly running: boolean;
  /** The thread that loads next, or that talks to Redis. */
  readonly leader: ThreadInfo | undefined;
  readonly loading: boolean;
  readonly successes: number;
  readonly failures: number;
  readonly lastSuccessAt: number | undefined;
  /** The message of the last failure, if nothing has succeeded since. */
  readonly lastError: string | undefined;
}

export interface ObjectStatus extends ObjectStats {
  readonly settings: string;
  readonly holders?: LockHolder[];
  readonly waiters?: LockHolder[];
  readonly refresher?: RefresherStatus | undefined;
}

export interface HeapStatus extends HeapUsage {
  readonly members: Member[];
  readonly objects: ObjectStatus[];
}

/** The kinds that have `keepFresh`, and whether each has `Refresh.STATUS`. A sorted one keeps its key locks there. */
const HAS_REPLICA_STATUS: Readonly<Record<TargetKind, boolean>> = {
  SnapshotMap: true,
  SnapshotSet: true,
  SnapshotBuffer: true,
  AtomicReference: true,
  ConcurrentSortedMap: false,
  ConcurrentSortedSet: false,
};

function members(): Member[] {
  const found: Member[] = [];
  for (let slot = threadSlotAt(0), end = slotsEnd(); slot < end; slot += Slot.WORDS) {
    const token = Atomics.load(words, slot + Slot.TOKEN);
    if (token !== 0 && token !== self.token) found.push({ ...threadOf(token), blocked: isBlocked(token) });
  }
  return found.sort(
    (a: Member, b: Member): number => Number(a.pid) - Number(b.pid) || a.threadId - b.threadId,
  );
}

function lockUsers(handle: Handle): Pick<ObjectStatus, 'holders' | 'waiters'> {
  const named = ({ token, ...rest }: LockUser): LockHolder => ({ ...threadOf(token), ...rest });
  const cell = handle.cell();
  return inReadSection((): Pick<ObjectStatus, 'holders' | 'waiters'> => {
    const status = lockStatus(cell, handle.label.kind);
    return status ? { holders: status.holders.map(named), waiters: status.waiters.map(named) } : {};
  });
}

function refresherOf(handle: Handle): RefresherStatus | undefined {
  const { kind } = handle.label;
  if (!Object.hasOwn(HAS_REPLICA_STATUS, kind)) return undefined;
  const threadAt = (field: Refresh): ThreadInfo | undefined => {
    const token: Token = Atomics.load(words, handle.cell() + field);
    return token !== 0 && isAlive(token) ? threadOf(token) : undefined;
  };
  const [keeping, replicating] = [Refresh.KEEPING, Refresh.REPLICATING].map(threadAt).map(Boolean);
  const replica = HAS_REPLICA_STATUS[kind as TargetKind] ? new SharedStatus(handle).read() : undefined;
  if (replica !== undefined && (replicating || (!keeping && replica.successes + replica.failures > 0))) {
    const { successes, failures, lastSuccessAt } = replica;
    const leader = threadAt(Refresh.ACTIVE);
    const [loading, lastError] = [replica.loading && leader !== undefined, replica.error?.[1]];
    return {
      by: 'replicate',
      running: replicating,
      leader,
      loading,
      successes,
      failures,
      lastSuccessAt,
      lastError,
    };
  }
  const { successes, failures, lastSuccessAt, lastError } = new RefreshState(handle).history();
  if (!keeping && successes + failures === 0) return undefined;
  return {
    by: 'keepFresh',
    running: keeping,
    leader: threadAt(Refresh.LEADER),
    loading: threadAt(Refresh.LOADING) !== undefined,
    successes,
    failures,
    lastSuccessAt,
    lastError: (lastError as Error | undefined)?.message,
  };
}

function settingsOf(handle: Handle): string {
  const { kind, settings } = handle.label;
  return isCache(kind) ? describeSettings(loadSettings(handle.cell()), settings !== '') : settings;
}

function statusOf(stats: ObjectStats): ObjectStatus[] {
  try {
    const handle = openExisting(stats.name);
    return [{ ...stats, settings: settingsOf(handle), ...lockUsers(handle), refresher: refresherOf(handle) }];
  } catch (error) {
    const gone = ['ERR_NOT_FOUND', 'ERR_DESTROYED', 'ERR_KIND_CONFLICT'];
    if (error instanceof OnecopyError && gone.includes(error.code)) return [];
    throw error;
  }
}

/** Of the heap that this thread has joined, leaving this thread out. */
export function heapStatus(): HeapStatus {
  probeAll();
  const objects = measureObjects().sort((a: ObjectStats, b: ObjectStats): number =>
    a.name < b.name ? -1 : 1,
  );
  const found = members();
  return { ...heapUsage(), threads: found.length, members: found, objects: objects.flatMap(statusOf) };
}
