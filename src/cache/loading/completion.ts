/** How a flight ends, for its leader and for its followers. The protocol is in flights.ts. */

import { holderOfKey } from '../../collections/internal/key-locks.js';
import { DestroyedError, OnecopyError } from '../../common/errors.js';
import { retain, scoped } from '../../heap/alloc/blocks.js';
import type { Ref } from '../../heap/layout.js';
import { bytes, loadRef, wordOf } from '../../heap/memory.js';
import { write, writeToFree } from '../../heap/reclaim/sections.js';
import { probe } from '../../heap/threads/registry.js';
import { raise } from '../../heap/wait/signal.js';
import { host } from '../../platform/host.js';
import { revive } from '../../values/classes.js';
import { decode } from '../../values/decode.js';
import { encode } from '../../values/encode.js';
import type { Sink } from '../../values/sink.js';
import { readBack, storeValue, valueIn } from '../../values/value-block.js';
import { isTimed, NO_DEADLINE, readValue, setRefreshTime } from '../store/entry.js';
import {
  addToDouble,
  Cache,
  doubleAt,
  Entry,
  Flight,
  FlightState,
  Setting,
  settingOf,
} from '../store/layout.js';
import {
  findLive,
  keyLocksOf,
  lock,
  lockWithEntry,
  putEntry,
  removeEntry,
  unlock,
  writeEvicting,
} from '../store/store.js';
import { stage } from '../store/table.js';
import type { LoadRequest } from '../store/thread-state.js';
import { type Packed, pack, unpack } from './error-transfer.js';
import { fieldOf, isLoading, predatesReset, release, removeFlight, setField, signalOf } from './flights.js';
import { deliverWakers, wakeFollowers } from './followers.js';

const FIRST_BACKOFF_MS: number = 1000;
const MAX_DOUBLINGS: number = 64;
/** Failed refreshes back off up to this, or up to `refreshAfterWrite` if that is longer. */
const LONGEST_BACKOFF_MS: number = 60_000;

/**
 * Needs the latch, which it releases, and the key staged. `store` runs only if the flight is still in the table, and
 * no `compute` callback holds the key.
 */
function complete(
  cell: number,
  request: LoadRequest,
  state: FlightState,
  result: Ref,
  store: () => unknown,
): void {
  const { cache, flight } = request;
  // It has completed already if an earlier attempt was cut short just after that.
  if (isLoading(flight)) {
    if (removeFlight(cell, flight) && !isKeyLocked(cell)) store();
    addToDouble(cell + Cache.LOAD_TIME, host.now() - request.beganAt);
    if (state === FlightState.FAILED) addToDouble(cell + Cache.FAILURES, 1);
    setField(flight, Flight.RESULT, retain(result));
    setField(flight, Flight.STATE, state);
  }
  deliverWakers(cell, flight);
  unlock(cell);
  raise(cell + signalOf(request.hash));
  if (request.isBackground)
    cache.overtakenRefreshes = fieldOf(flight, Flight.OVERTAKEN) && cache.overtakenRefreshes + 1;
  release(request);
}

/** Ends a load that outlasted a reset of the heap. This thread's followers take the outcome from the request. */
function completeAside(request: LoadRequest): void {
  write(undefined, (): void => release(request));
  wakeFollowers(request.cache, request.flight);
}

/** Completes a leader's flight with what its loader gave, and returns that, still to be revived. */
export function completeWithValue(request: LoadRequest, loaded: unknown): unknown {
  const { cache, hash } = request;
  if (predatesReset(request)) {
    request.value = readBack(cache.name, encode(cache.name, loaded));
    completeAside(request);
    return request.value;
  }
  const now = cache.now();
  const value = encode(cache.name, loaded);
  stage(cache.name, request.key);
  const stored = writeEvicting(cache, now, (): unknown => {
    const cell = cache.handle.cell();
    if (loaded === undefined) {
      complete(lock(cache), request, FlightState.LOADED, 0, (): unknown => removeEntry(cell, hash, now));
      return undefined;
    }
    const entry = lockWithEntry(cache, { hash, value, now, deadline: NO_DEADLINE });
    complete(cell, request, FlightState.LOADED, entry, (): void => putEntry(cache, cell, entry, now));
    return readValue(entry);
  });
  wakeFollowers(cache, request.flight);
  return stored;
}

function backOff(cell: number, entry: Ref, now: number): void {
  if (entry === 0 || !isTimed(entry)) return;
  const failuresAt = wordOf(entry) * 4 + Entry.FAILED_REFRESHES_BYTE;
  const period = settingOf(cell, Setting.REFRESH_AFTER_WRITE);
  const doubled = Math.min(period, FIRST_BACKOFF_MS) * 2 ** bytes[failuresAt];
  bytes[failuresAt] = Math.min(bytes[failuresAt] + 1, MAX_DOUBLINGS);
  const retryAt = now + Math.min(doubled, Math.max(period, LONGEST_BACKOFF_MS));
  setRefreshTime(entry, Math.max(retryAt, doubleAt(wordOf(entry) + Entry.REFRESH_AT)));
}

function timeOfFailure({ cache, joinedAt }: LoadRequest): number {
  try {
    return cache.now();
  } catch {
    // The clock may be the very thing that failed.
    return joinedAt;
  }
}

function publishFailure(request: LoadRequest, now: number, details: Sink | undefined): void {
  const { cache, hash } = request;
  stage(cache.name, request.key);
  writeToFree(cache.name, (): void => {
    const result = details === undefined ? 0 : scoped(storeValue(details));
    const cell = lock(cache);
    complete(cell, request, FlightState.FAILED, result, (): void =>
      backOff(cell, findLive(cell, hash, now), now),
    );
  });
}

/** Completes a leader's flight with its `failure`. */
export function completeWithFailure(request: LoadRequest): void {
  const { cache, key } = request;
  request.failure ??= {
    error: new OnecopyError(
      'ERR_LOAD_FAILED',
      cache.name,
      'the load was interrupted in its thread, as by a node:vm timeout.',
    ),
  };
  if (predatesReset(request)) {
    completeAside(request);
    return;
  }
  const { error } = request.failure;
  const now = timeOfFailure(request);
  try {
    publishFailure(request, now, encode(cache.name, pack(error)));
  } catch (thrown) {
    if (thrown instanceof DestroyedError) write(undefined, (): void => release(request));
    else publishFailure(request, now, undefined);
  }
  wakeFollowers(cache, request.flight);
  host.emitDiagnostic('load-failure', { name: cache.name, key, error });
}

/** What a follower gets from a flight that has completed: it returns the value, still to be revived, or throws the failure. */
export function outcomeOf({ cache, flight, leader }: LoadRequest): unknown {
  const result = loadRef(wordOf(flight) + Flight.RESULT);
  if (fieldOf(flight, Flight.STATE) === FlightState.LOADED)
    return result === 0 ? undefined : readValue(result);
  if (leader?.failure !== undefined) throw leader.failure.error;
  if (result !== 0) throw unpack(revive(decode(valueIn(result))) as Packed);
  throw new OnecopyError(
    'ERR_LOAD_FAILED',
    cache.name,
    'the load failed in another thread, and the heap had no room for its error. That thread has the details.',
  );
}

/** Whether a live thread has locked the staged key. Nobody need have noticed a holder's death, so this asks. */
function isKeyLocked(cell: number): boolean {
  const holder = holderOfKey(keyLocksOf(cell));
  return holder !== 0 && probe(holder);
}
