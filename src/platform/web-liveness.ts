/**
 * A failure detector for browsers, which tell nobody that a worker has stopped.
 *
 * A worker takes a Web Lock and never gives it up; the browser does, once the worker has run its last
 * instruction (in Chromium, two seconds after `terminate()` if it is busy). Others queue for that lock.
 * But a free lock proves nothing by itself: a worker's first request leaves it only when it next returns to
 * its event loop, and it may work for hours before that. So a watcher queues only after one of:
 *
 *   the worker has set `HELD` in its liveness id, from the lock's callback      the watcher has seen the lock held
 *
 * Until then the worker is known by a blob URL. Making one is synchronous, and the browser revokes it when
 * it would release the lock. A failure to fetch it counts only between two successes with the watcher's own,
 * which rules out a content security policy; and only in Chromium, where this order of events was tested.
 *
 *   liveness id: | flags | the UUID of the blob URL, which also names the lock: four words |
 *
 * Locks and blob URLs belong to a storage partition, so all of a heap's threads must be in one.
 * A page has no liveness id and is never declared dead: its workers do not outlive it.
 */
import type { ExitListener, LivenessId } from './host-types.js';

interface Locks {
  request(name: string, options: { mode: 'shared' | 'exclusive' }, granted: () => unknown): Promise<unknown>;
  query(): Promise<{ held: { name: string; mode: string }[] }>;
}

const enum Flag {
  HELD = 1,
  HAS_URL = 2,
}

/** How often the heap is searched for workers that nobody here watches yet. */
const SEARCH_MS: number = 250;
const UUID_LENGTH: number = 36;

const browser = globalThis as { navigator?: { locks?: Locks; userAgentData?: unknown } };

let ownUrl: string | undefined;
/** Cleared if the page's policy forbids fetching blob URLs, so that it is offended only once. */
let urlsWork: boolean = true;

function beacon(): string {
  ownUrl ??= URL.createObjectURL(new Blob([]));
  return ownUrl;
}

/** A thread with an opaque origin can fetch nobody's URL but its own, and nobody can fetch that. */
function canUseUrls(): boolean {
  return browser.navigator?.userAgentData !== undefined && !beacon().startsWith('blob:null');
}

function wordsOf(uuid: string): number[] {
  const digits = uuid.replaceAll('-', '').match(/.{8}/g) as string[];
  return digits.map((eight: string): number => Number.parseInt(eight, 16));
}

function uuidOf([, ...words]: LivenessId): string {
  const digits = words.map((word: number): string => word.toString(16).padStart(8, '0')).join('');
  return digits.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

function lockName(liveness: LivenessId): string {
  return `onecopy:${uuidOf(liveness)}`;
}

/**
 * Makes this worker's death noticeable. `publish` is called now, and again once the lock is held. Resolves then,
 * or when the lock has been refused, as it is where storage is blocked.
 */
export function holdLivenessLock(publish: (id: LivenessId) => void): Promise<void> {
  const hasUrl = canUseUrls();
  const flags = hasUrl ? Flag.HAS_URL : 0;
  const words = wordsOf(hasUrl ? beacon().slice(-UUID_LENGTH) : crypto.randomUUID());
  publish([flags, ...words]);
  return new Promise((resolve: () => void): void => {
    const hold = (): Promise<never> => {
      publish([flags | Flag.HELD, ...words]);
      resolve();
      return new Promise(ignore);
    };
    const locks = browser.navigator?.locks;
    if (locks === undefined) resolve();
    else locks.request(lockName([flags, ...words]), { mode: 'exclusive' }, hold).catch((): void => resolve());
  });
}

function ignore(): void {}

async function answers(url: string): Promise<boolean> {
  try {
    await fetch(url);
    return true;
  } catch {
    return false;
  }
}

async function urlIsRevoked(liveness: LivenessId): Promise<boolean> {
  if ((liveness[0] & Flag.HAS_URL) === 0 || !urlsWork || !canUseUrls()) return false;
  urlsWork = await answers(beacon());
  const url = beacon().slice(0, -UUID_LENGTH) + uuidOf(liveness);
  return urlsWork && !(await answers(url)) && !(await answers(url)) && answers(beacon());
}

/** Resolves to true once the lock has been held and released, or at once to false if it may not be held yet. */
async function lockIsReleased(locks: Locks, liveness: LivenessId): Promise<boolean> {
  const name = lockName(liveness);
  const isOwners = (lock: { name: string; mode: string }): boolean =>
    lock.name === name && lock.mode === 'exclusive';
  try {
    if ((liveness[0] & Flag.HELD) === 0 && !(await locks.query()).held.some(isOwners)) return false;
    await locks.request(name, { mode: 'shared' }, ignore);
    return true;
  } catch {
    return false;
  }
}

async function hasStopped(liveness: LivenessId): Promise<boolean> {
  const locks = browser.navigator?.locks;
  return (locks !== undefined && (await lockIsReleased(locks, liveness))) || urlIsRevoked(liveness);
}

/** Reports the deaths of workers from now on. */
export function watchExits(listener: ExitListener): void {
  const watched = new Set<number>();
  const watch = async (id: number, liveness: LivenessId): Promise<void> => {
    watched.add(id);
    if (await hasStopped(liveness)) listener.onExit(id);
    watched.delete(id);
  };
  const search = (): void => {
    for (const [id, liveness] of listener.livenessIds()) if (!watched.has(id)) watch(id, liveness);
  };
  setInterval(search, SEARCH_MS);
}
