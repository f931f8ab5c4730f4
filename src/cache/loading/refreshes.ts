/** Reloading a stale entry in the background, while readers get its old value. */

import { racyWords } from '../../heap/memory.js';
import { onDetach, self } from '../../heap/self.js';
import { probe } from '../../heap/threads/registry.js';
import { host } from '../../platform/host.js';
import type { Key } from '../../values/types.js';
import { Cache } from '../store/layout.js';
import type { CacheThreadState, LoadRequest } from '../store/thread-state.js';
import { joinOrStart, leave, ownerOf } from './flights.js';
import { guarded, lead } from './leader.js';
import { requireHeadroom } from './load-context.js';
import { type Load, Purpose, RequestTo, Role } from './request.js';
import { isStalled, Silence } from './stalls.js';

export type ErrorListener = (error: unknown, key: Key) => void;

/** The first look at another thread's refresh only pings that thread. The second comes after this long. */
const SECOND_LOOK_MS: number = Silence.REFRESH + 50;
/** A worker whose timer is this late is taken to have an event loop that does not turn between tasks. */
const STOPPED_AFTER_MS: number = 20;

/** When a timer was set that has not fired yet. */
let timerSetAt: number | undefined;

onDetach((): void => {
  timerSetAt = undefined;
});

/** Sees to it that a failure which no caller will get is heard of. */
export function reportFailure(
  cache: CacheThreadState,
  key: Key,
  onError: ErrorListener | undefined,
  error: unknown,
): void {
  if (cache.handle.destroyed) return;
  try {
    if (onError === undefined) host.warn(error);
    else Promise.resolve(onError(error, key)).catch(host.warn);
  } catch (thrown) {
    host.warn(thrown);
  }
}

/** Makes the request a leader, or ends it. Returns whether it found another thread at work. */
function tryToLead(request: LoadRequest): boolean {
  requireHeadroom();
  joinOrStart(request);
  if (request.role !== Role.FOLLOWER) return false;
  const owner = ownerOf(request.flight);
  if (!probe(owner) || isStalled(request)) joinOrStart(request, owner);
  const isBusy = request.role === Role.FOLLOWER && owner !== self.token;
  leave(request);
  return isBusy;
}

function refresh(request: LoadRequest, onError: ErrorListener | undefined): void {
  const { cache, key, load, purpose } = request;
  const fail = (error: unknown): void => reportFailure(cache, key, onError, error);
  try {
    const result = guarded(request, (): unknown => {
      if (tryToLead(request) && purpose === Purpose.REFRESH && !cache.watched.has(key)) {
        cache.watched.add(key);
        const lookAgain = (): void => {
          cache.watched.delete(key);
          if (!cache.handle.stale) refresh(new RequestTo(cache, key, load, Purpose.OVERTAKE), onError);
        };
        host.setTimer(lookAgain, SECOND_LOOK_MS, false);
      }
      return request.role === Role.LEADER ? lead(request, false) : undefined;
    });
    if (!request.pending) return;
    cache.refreshing.add(key);
    watchEventLoop();
    (result as Promise<unknown>).catch(fail).then((): unknown => cache.refreshing.delete(key));
  } catch (error) {
    fail(error);
  }
}

/** Reloads a stale entry, unless another call is at it. Never throws, and never waits for a promise. */
export function refreshNow(
  cache: CacheThreadState,
  key: Key,
  load: Load,
  onError: ErrorListener | undefined,
): void {
  refresh(new RequestTo(cache, key, load, Purpose.REFRESH), onError);
}

/** As `refreshNow`, once the caller has its answer. */
export function refreshSoon(
  cache: CacheThreadState,
  key: Key,
  load: Load,
  onError: ErrorListener | undefined,
): void {
  // A thread that never yields must not collect keys for ever. One that is left out waits for its next read.
  // Race: any recent size will do as that limit.
  if (cache.queued.has(key) || cache.queued.size >= racyWords[cache.handle.at + Cache.SIZE]) return;
  cache.queued.add(key);
  queueMicrotask((): void => {
    cache.queued.delete(key);
    refreshNow(cache, key, load, onError);
  });
}

function watchEventLoop(): void {
  if (timerSetAt !== undefined || host.isMainThread()) return;
  timerSetAt = host.now();
  const fired = (): void => {
    timerSetAt = undefined;
  };
  host.setTimer(fired, 0, false);
}

/**
 * A pool worker whose tasks only hit the cache never turns its event loop, so its refreshes would never end. There
 * an asynchronous read awaits this, which is one turn. It is `undefined` wherever the loop turns by itself.
 */
export function turnForRefreshes(): Promise<void> | undefined {
  watchEventLoop();
  if (timerSetAt === undefined || host.now() - timerSetAt < STOPPED_AFTER_MS) return undefined;
  // A turn that begins in the middle of one reaches no timers, so it takes two to be sure of a whole one.
  return host.yieldTurn().then(host.yieldTurn).then(watchEventLoop);
}
