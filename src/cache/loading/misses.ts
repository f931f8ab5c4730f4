/** A miss from start to finish: join the key's flight, then run the loader or wait for whoever does. */

import { describe, OnecopyError, quote } from '../../common/errors.js';
import { isOffStack } from '../../common/stack.js';
import type { Token } from '../../heap/layout.js';
import { isAlive, probe } from '../../heap/threads/registry.js';
import { probeOnce, type WaitOptions, waitSync } from '../../heap/wait/wait.js';
import { type DeadlockWatch, watchOwner } from '../../locks/internal/deadlock.js';
import { host } from '../../platform/host.js';
import { revive } from '../../values/classes.js';
import type { Key } from '../../values/types.js';
import { Flight, FlightMode } from '../store/layout.js';
import type { CacheThreadState, LoadRequest } from '../store/thread-state.js';
import type { CallLimit } from './call-limit.js';
import { outcomeOf } from './completion.js';
import { addEdge, ownResultError, publishEdges, ROUND_MS, removeEdge } from './cycles.js';
import {
  countCaller,
  fieldOf,
  isLoading,
  joinOrStart,
  leave,
  ownerOf,
  predatesReset,
  signalOf,
} from './flights.js';
import { nextChange } from './followers.js';
import { giveUp, guarded, lead } from './leader.js';
import { beginLoad, currentLoad, requireHeadroom } from './load-context.js';
import { type Load, Purpose, RequestTo, Role } from './request.js';
import { isStalled } from './stalls.js';

export const GAVE_UP: unique symbol = Symbol('gave up');

function join(request: LoadRequest, lostOwner?: Token): void {
  requireHeadroom();
  joinOrStart(request, lostOwner);
  if (request.role !== Role.NO_LOADER) return;
  const advice = 'Open the cache with { load }, pass { load } to this call, or use getIfPresent().';
  throw new OnecopyError(
    'ERR_NO_LOADER',
    request.cache.name,
    `${describe(request.key)} has to be loaded. ${advice}`,
  );
}

/** Takes a follower as far as it can go without waiting: to its value, to leading, or to a flight that is going on. */
function advance(request: LoadRequest, lives: (owner: Token) => boolean): void {
  request.cache.handle.cell();
  while (request.role === Role.FOLLOWER) {
    const { flight, trialOutcome } = request;
    if (!isLoading(flight)) {
      request.value = outcomeOf(request);
      leave(request);
    } else if (trialOutcome !== undefined) {
      if ('error' in trialOutcome) throw trialOutcome.error;
      request.value = trialOutcome.value;
      leave(request);
    } else if (predatesReset(request)) {
      const { leader } = request;
      if (leader?.role === Role.LEADER) return;
      if (leader?.failure !== undefined) throw leader.failure.error;
      request.value = leader?.value;
      leave(request);
      if (leader === undefined) join(request);
    } else {
      const owner = ownerOf(flight);
      if (lives(owner) && !isStalled(request)) return;
      join(request, owner);
    }
  }
}

/** A blocking call cannot wait for a load of its own thread. */
function avoidOwnLoad(request: LoadRequest): void {
  const { leader, load, cache, key } = request;
  if (leader === undefined) return;
  if (!leader.pending && isOffStack(beginLoad)) {
    leave(request);
    giveUp(leader);
    join(request);
  } else if (leader.pending && leader.callers === 1 && load !== undefined && load !== leader.load) {
    // Nobody else wants that load, and this call's loader may be a synchronous one.
    join(request, ownerOf(request.flight));
  } else if (!leader.pending || request.within === leader) {
    throw ownResultError(request);
  } else {
    const message = `getSync() would block the thread that the load of ${describe(key)} needs. Use await get() instead.`;
    throw new OnecopyError('ERR_DEADLOCK', cache.name, message);
  }
}

/** The thread that alone can end a blocking follower's wait, or 0. An asynchronous load would be overtaken. */
function blockerOf({ role, flight }: LoadRequest): Token {
  if (role !== Role.FOLLOWER) return 0;
  const owner = ownerOf(flight);
  return fieldOf(flight, Flight.MODE) === FlightMode.SYNCHRONOUS && isLoading(flight) ? owner : 0;
}

/** Blocks until the request has a value or has become the leader, or until `isOver` says so. */
function followBlocking(
  request: LoadRequest,
  options: WaitOptions | undefined,
  isOver?: () => boolean,
): void {
  const { handle } = request.cache;
  const untimed = (options?.timeout ?? Number.POSITIVE_INFINITY) === Number.POSITIVE_INFINITY;
  const describeWait = (): string =>
    `the load of ${describe(request.key)} in ${handle.label.kind} ${quote(handle.name)}`;
  let watch: DeadlockWatch | undefined;
  let publishAt = host.now() + ROUND_MS;
  const attempt = (checkLiveness: boolean): true | undefined => {
    advance(request, checkLiveness ? probeOnce : isAlive);
    if (request.role !== Role.FOLLOWER) return true;
    if (isOver?.()) {
      request.value = GAVE_UP;
      return true;
    }
    if (!checkLiveness) return undefined;
    if (untimed) watch ??= watchOwner(handle, describeWait, (): Token => blockerOf(request));
    watch?.check();
    if (host.now() < publishAt) return undefined;
    publishAt = host.now() + ROUND_MS;
    publishEdges();
    return undefined;
  };
  const end = (): void => watch?.end();
  addEdge(request, true);
  waitSync(
    { handle, field: signalOf(request.hash), operation: 'get', attempt, leave: end, recover: end },
    options,
  );
  removeEdge(request);
  leave(request);
}

/**
 * Blocks until the key has a value. Gives a promise if this call's loader did, and `GAVE_UP` if `isOver` ended the
 * wait. Unless the caller passes that promise on, as `awaited` says, other threads may overtake its load sooner.
 */
export function loadBlocking(
  cache: CacheThreadState,
  key: Key,
  load: Load | undefined,
  awaited: boolean,
  options?: WaitOptions,
  isOver?: () => boolean,
): unknown {
  const request = new RequestTo(cache, key, load, Purpose.GET, currentLoad());
  const result = guarded(request, (): unknown => {
    join(request);
    avoidOwnLoad(request);
    if (request.role === Role.FOLLOWER) followBlocking(request, options, isOver);
    if (request.role !== Role.LEADER) return request.value;
    request.callers += Number(awaited);
    return lead(request, awaited && !cache.hasLoadedSync);
  });
  return request.pending ? (result as Promise<unknown>).then(revive) : revive(result);
}

/** Resolves to the key's value. If this call leads, its loader has started by the time it returns. */
export async function loadAsync(
  cache: CacheThreadState,
  key: Key,
  load: Load | undefined,
  purpose: Purpose.GET | Purpose.RELOAD,
  limit?: CallLimit,
): Promise<unknown> {
  const request = new RequestTo(cache, key, load, purpose, currentLoad());
  const step = (): unknown => {
    const ended = limit?.ended;
    if (ended?.timedOut === false) throw ended.reason;
    if (request.role === Role.DONE) join(request);
    // A time-out gets a last look, in case the owner has died.
    advance(request, ended === undefined ? isAlive : probe);
    if (request.role === Role.FOLLOWER && ended !== undefined) throw ended.reason;
    if (request.role !== Role.LEADER) return request.value;
    request.callers++;
    return lead(request, true);
  };
  let result = guarded(request, step);
  if (request.role === Role.FOLLOWER) {
    const stopListening = limit?.listen((): void => request.wake?.());
    try {
      addEdge(request, false);
      while (request.role === Role.FOLLOWER) {
        if (limit?.ended === undefined && request.trialOutcome === undefined) await nextChange(request);
        result = guarded(request, step);
      }
    } finally {
      stopListening?.();
      removeEdge(request);
      leave(request);
    }
  }
  if (!request.pending) return revive(result);
  try {
    return revive(await (limit?.race(result as Promise<unknown>) ?? result));
  } finally {
    countCaller(request, -1);
  }
}
