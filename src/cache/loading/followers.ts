/**
 * Wakes this thread's asynchronous followers, at a cost for each completed flight that does not depend on how many
 * others are followed.
 *
 * A flight of this thread wakes its followers itself. On another thread's flight this one leaves a `Waker`, which
 * the completion moves to this thread's inbox, under the latch. One wait for each cache empties the inbox. A writer
 * that is cut short may lose a waker, but then causes a rebuild, at which every follower looks for itself.
 *
 * One timer for all caches watches the other threads that are followed, each once: whether it has died, and whether
 * its event loop has stopped.
 */

import { allocateReserved, retain, scoped } from '../../heap/alloc/blocks.js';
import type { Ref, Token } from '../../heap/layout.js';
import { loadRef, wordOf, words } from '../../heap/memory.js';
import { retireLater } from '../../heap/reclaim/limbo.js';
import { inReadSection, write } from '../../heap/reclaim/sections.js';
import { onDetach, self } from '../../heap/self.js';
import { probe, slotNumberOf } from '../../heap/threads/registry.js';
import { silenceOf } from '../../heap/wait/doorbell.js';
import { raise } from '../../heap/wait/signal.js';
import { POLL_INTERVAL_MS, type Wait, waitAsync } from '../../heap/wait/wait.js';
import { host } from '../../platform/host.js';
import { Cache, Flight, FlightMode, ReadBuffer, Waker } from '../store/layout.js';
import { lock, locked, unlock } from '../store/store.js';
import type { CacheThreadState, LoadRequest } from '../store/thread-state.js';
import { fieldOf, isLoading, ownerOf, signalOf } from './flights.js';
import { isStalled, Silence } from './stalls.js';

/** This thread's followers of one flight. */
interface Group {
  readonly flight: Ref;
  readonly owner: Token;
  readonly requests: Set<LoadRequest>;
}

interface Inbox {
  readonly groups: Map<Ref, Group>;
  readonly closer: AbortController;
  rebuilds: number;
  epoch: number;
}

const TICKS_PER_PING: number = 3;

const inboxes: Map<CacheThreadState, Inbox> = new Map();
const byOwner: Map<Token, Set<Group>> = new Map();
let cancelTick: (() => void) | undefined;
let ticks: number = 0;

onDetach((): void => {
  inboxes.clear();
  byOwner.clear();
  cancelTick = undefined;
  ticks = 0;
});

function wakeGroup(group: Group | undefined): void {
  for (const request of group?.requests ?? []) request.wake?.();
}

export function wakeFollowers(cache: CacheThreadState, flight: Ref): void {
  wakeGroup(inboxes.get(cache)?.groups.get(flight));
}

/** Puts a block at the front of the chain that starts at word `link`. */
function push(link: number, waker: Ref): void {
  retireLater(Atomics.exchange(words, wordOf(waker) + Waker.NEXT, retain(words[link])));
  retireLater(Atomics.exchange(words, link, retain(waker)));
}

/** Moves a completed flight's wakers to their threads' inboxes. Needs the latch. */
export function deliverWakers(cell: number, flight: Ref): void {
  const first = wordOf(flight) + Flight.WAKERS;
  for (let waker = words[first]; waker !== 0; waker = words[first]) {
    const buffer = wordOf(words[wordOf(waker) + Waker.BUFFER]);
    retireLater(Atomics.exchange(words, first, retain(words[wordOf(waker) + Waker.NEXT])));
    push(buffer + ReadBuffer.INBOX, waker);
    raise(cell + signalOf(words[buffer + ReadBuffer.SLOT]));
  }
}

function addWaker(cache: CacheThreadState, flight: Ref): void {
  const first = wordOf(flight) + Flight.WAKERS;
  const buffer = cache.buffer / 2;
  write(cache.name, (): void => {
    const waker = scoped(allocateReserved(Waker.WORDS, Waker.REFS));
    words[wordOf(waker) + Waker.BUFFER] = buffer;
    words[wordOf(waker) + Waker.FLIGHT] = flight;
    const cell = lock(cache);
    let found = words[first];
    while (found !== 0 && words[wordOf(found) + Waker.BUFFER] !== buffer)
      found = words[wordOf(found) + Waker.NEXT];
    if (found === 0 && isLoading(flight)) push(first, waker);
    unlock(cell);
  });
}

function hasWakers(cache: CacheThreadState): boolean {
  // The read buffer is freed with the cache.
  const exists = (): boolean => loadRef(cache.handle.cell() + Cache.READ_BUFFERS) !== 0;
  return inReadSection((): boolean => exists() && loadRef(cache.buffer + ReadBuffer.INBOX) !== 0);
}

function readInbox(cache: CacheThreadState, inbox: Inbox): undefined {
  const rebuilds = Atomics.load(words, cache.cell() + Cache.REBUILDS);
  if (rebuilds !== inbox.rebuilds || cache.handle.epoch !== inbox.epoch) inbox.groups.forEach(wakeGroup);
  inbox.epoch = cache.handle.epoch;
  inbox.rebuilds = rebuilds;
  if (!hasWakers(cache)) return;
  const flights = locked(cache, (): Ref[] => {
    const completed: Ref[] = [];
    const first = cache.buffer + ReadBuffer.INBOX;
    for (let waker = words[first]; waker !== 0; waker = words[wordOf(waker) + Waker.NEXT]) {
      completed.push(words[wordOf(waker) + Waker.FLIGHT]);
    }
    retireLater(Atomics.exchange(words, first, 0));
    return completed;
  });
  for (const flight of flights) wakeGroup(inbox.groups.get(flight));
}

/** The wait also keeps the thread alive, and ends when the cache is destroyed. */
function openInbox(cache: CacheThreadState): Inbox {
  const { handle } = cache;
  const rebuilds = Atomics.load(words, handle.cell() + Cache.REBUILDS);
  const inbox: Inbox = { groups: new Map(), closer: new AbortController(), rebuilds, epoch: handle.epoch };
  const field = signalOf(slotNumberOf(self.token));
  const wait: Wait<never> = {
    handle,
    field,
    operation: 'get',
    attempt: (): undefined => readInbox(cache, inbox),
  };
  waitAsync(wait, inbox.closer).catch((): void => {
    if (inboxes.get(cache) === inbox) inboxes.delete(cache);
    inbox.groups.forEach(wakeGroup);
  });
  inboxes.set(cache, inbox);
  return inbox;
}

function watchOwners(): void {
  cancelTick = host.setTimer(watchOwners, POLL_INTERVAL_MS, false);
  const pings = ++ticks % TICKS_PER_PING === 0;
  for (const [owner, groups] of byOwner) {
    if (!probe(owner)) groups.forEach(wakeGroup);
    else if (pings && silenceOf(owner) >= Silence.UNAWAITED) groups.forEach(wakeIfStalled);
  }
}

function wakeIfStalled({ flight, requests }: Group): void {
  if (fieldOf(flight, Flight.MODE) === FlightMode.SYNCHRONOUS) return;
  for (const request of requests) if (isStalled(request)) request.wake?.();
}

function addGroup(cache: CacheThreadState, inbox: Inbox, flight: Ref, owner: Token): Group {
  const group: Group = { flight, owner, requests: new Set() };
  if (owner !== self.token) {
    addWaker(cache, flight);
    byOwner.set(owner, (byOwner.get(owner) ?? new Set<Group>()).add(group));
    cancelTick ??= host.setTimer(watchOwners, POLL_INTERVAL_MS, false);
  }
  inbox.groups.set(flight, group);
  return group;
}

function removeGroup(inbox: Inbox, group: Group): void {
  if (inbox.groups.get(group.flight) === group) inbox.groups.delete(group.flight);
  const others = byOwner.get(group.owner);
  if (others?.delete(group) && others.size === 0) byOwner.delete(group.owner);
  if (byOwner.size !== 0) return;
  cancelTick?.();
  cancelTick = undefined;
}

/** Resolves when there may be news of the follower's flight, or `request.wake` is called. */
export async function nextChange(request: LoadRequest): Promise<void> {
  const { cache, flight } = request;
  const inbox = inboxes.get(cache) ?? openInbox(cache);
  let group: Group | undefined;
  try {
    const owner = ownerOf(flight);
    const known = inbox.groups.get(flight);
    // The flight has a new owner, and those who followed the old one must not be left behind.
    if (known !== undefined && known.owner !== owner) wakeGroup(known);
    group = known?.owner === owner ? known : addGroup(cache, inbox, flight, owner);
    group.requests.add(request);
    if (!isLoading(flight)) return;
    await new Promise((resolve: (nothing?: undefined) => void): void => {
      request.wake = resolve;
    });
  } finally {
    request.wake = undefined;
    group?.requests.delete(request);
    if (group?.requests.size === 0) removeGroup(inbox, group);
    if (inbox.groups.size === 0) {
      if (inboxes.get(cache) === inbox) inboxes.delete(cache);
      inbox.closer.abort(inbox);
    }
  }
}
