/** Running a load, so that its flight completes however the loader, or the call itself, ends. */

import { isDeclaredAsync, isThenable } from '../../common/checks.js';
import { cleanups, popCleanup, pushCleanup, recoverPending } from '../../heap/interruption.js';
import { words } from '../../heap/memory.js';
import { answerPings } from '../../heap/wait/doorbell.js';
import { raise } from '../../heap/wait/signal.js';
import { host } from '../../platform/host.js';
import { Cache, Flight } from '../store/layout.js';
import type { CacheThreadState, LoadRequest } from '../store/thread-state.js';
import { completeWithFailure, completeWithValue } from './completion.js';
import { removeEdge } from './cycles.js';
import { leave, publishMode, setField, signalOf } from './flights.js';
import { wakeFollowers } from './followers.js';
import { beginLoad, endLoad } from './load-context.js';
import { Role } from './request.js';

/** Whether any thread's load has returned a promise. */
export function loadsAreAsync(cache: CacheThreadState): boolean {
  return Atomics.load(words, cache.handle.cell() + Cache.PROMISES) !== 0;
}

function notePromise(cache: CacheThreadState): void {
  if (cache.handle.destroyed || loadsAreAsync(cache)) return;
  Atomics.store(words, cache.handle.cell() + Cache.PROMISES, 1);
  for (let i = 0; i < Cache.SIGNAL_COUNT; i++) raise(cache.handle.cell() + signalOf(i));
}

/** Ends the part of a request that has failed or was cut short. */
export function giveUp(request: LoadRequest): void {
  if (request.pending) return;
  endLoad(request);
  removeEdge(request);
  if (request.role === Role.LEADER) completeWithFailure(request);
  else leave(request);
  wakeFollowers(request.cache, request.flight);
}

/** Runs a step after which the request may have a flight. If it throws, the flight fails rather than hangs. */
export function guarded<R>(request: LoadRequest, step: () => R): R {
  const depth = pushCleanup({ recover: (): void => giveUp(request) });
  try {
    const result = step();
    popCleanup(depth);
    return result;
  } catch (error) {
    // No call comes before these two stores: there may be no stack left for one.
    if (request.role === Role.LEADER) request.failure = { error };
    cleanups.running = depth;
    recoverPending();
    throw error;
  }
}

/**
 * Runs a leader's loader and completes its flight. Gives the value, still to be revived, or a promise of it. Unless the
 * caller `expectsPromise`, the loader is followed across awaits only if there is a sign that it has any.
 */
export function lead(request: LoadRequest, expectsPromise: boolean): unknown {
  const { cache, load } = request;
  const result = beginLoad(request, expectsPromise || isDeclaredAsync(load) || loadsAreAsync(cache));
  if (!isThenable(result)) {
    cache.hasLoadedSync = true;
    endLoad(request);
    return completeWithValue(request, result);
  }
  const settle = (outcome: () => unknown): unknown => {
    request.pending = false;
    endLoad(request);
    return guarded(request, outcome);
  };
  const completion = Promise.resolve(result).then(
    (value: unknown): unknown => settle((): unknown => completeWithValue(request, value)),
    (error: unknown): unknown =>
      settle((): never => {
        throw error;
      }),
  );
  request.pending = true;
  answerPings();
  setField(request.flight, Flight.SINCE, host.now() | 0);
  const [pid, task] = host.kernelTask();
  setField(request.flight, Flight.PID, pid);
  setField(request.flight, Flight.TASK, task);
  publishMode(request);
  notePromise(cache);
  return completion;
}
