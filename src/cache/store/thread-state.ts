/** What a thread keeps about a cache that it has opened. */

import { CallbackState } from '../../collections/internal/callbacks.js';
import { describe, InvalidArgumentError } from '../../common/errors.js';
import type { Ref } from '../../heap/layout.js';
import { words } from '../../heap/memory.js';
import type { Handle } from '../../heap/objects/handle.js';
import { write } from '../../heap/reclaim/sections.js';
import { host } from '../../platform/host.js';
import type { Key } from '../../values/types.js';
import type { RequestTo } from '../loading/request.js';
import { REPLACED_CLOCK, type Settings } from '../options.js';
import { openReadBuffer } from '../policy/read-buffer.js';
import { Cache } from './layout.js';
import { DEFAULT_SETTINGS, loadSettings } from './settings.js';

export type LoadRequest = RequestTo<CacheThreadState>;

/** Shared by every instance that one thread opens on a name. */
export class CacheThreadState extends CallbackState {
  readonly handle: Handle;
  readonly name: string;
  /** The first word of this thread's read buffer, or 0 before `cell()`. */
  buffer: number = 0;
  /** Checks of this thread's settings that have to pass before its first use of the cache. */
  readonly checks: (() => void)[] = [];
  clock: (() => number) | undefined = undefined;
  /** The settings when this thread last had the latch, and `Cache.SETTINGS_CHANGES` then. */
  settings: Settings = DEFAULT_SETTINGS;
  settingsChanges: number = 0;
  /** Whether the last lookup hit an entry that is due for a refresh. */
  stale: boolean = false;
  /** Whether a loader has returned anything but a promise in this thread. */
  hasLoadedSync: boolean = false;
  /** The flights that this thread leads. */
  readonly leading: Map<Ref, LoadRequest> = new Map();
  /** Keys for which a refresh is about to be tried, and those whose refresh by this thread has not ended. */
  readonly queued: Set<Key> = new Set();
  readonly refreshing: Set<Key> = new Set();
  /** Keys whose refresh by another thread is about to get a second look. */
  readonly watched: Set<Key> = new Set();
  /** How many of this thread's refreshes in a row were overtaken. */
  overtakenRefreshes: number = 0;

  constructor(handle: Handle) {
    super();
    this.handle = handle;
    this.name = handle.name;
  }

  /** As `Handle.cell`, and makes sure of the read buffer. Call it outside any section. */
  cell(): number {
    const cell = this.handle.cell();
    if (this.buffer === 0) this.#join(cell);
    return cell;
  }

  #join(cell: number): void {
    for (const check of this.checks) check();
    this.checks.length = 0;
    this.buffer = write(this.name, (): number => openReadBuffer(cell));
  }

  /** After a reset of the heap. Loads under way stay in `leading` until they end. */
  restart(): void {
    this.buffer = this.settingsChanges = this.overtakenRefreshes = 0;
    this.stale = false;
    this.refreshing.clear();
    if (this.handle.label.settings !== REPLACED_CLOCK) this.clock = undefined;
  }

  /** Needs the latch. */
  readSettings(cell: number): void {
    this.settings = loadSettings(cell);
    this.settingsChanges = words[cell + Cache.SETTINGS_CHANGES];
  }

  /** The time by the cache's clock, which may be user code. */
  now(): number {
    const { clock } = this;
    if (clock === undefined) return host.now();
    const now = clock();
    if (Number.isFinite(now)) return now;
    throw new InvalidArgumentError(this.name, `clock must return milliseconds, not ${describe(now)}.`);
  }
}

function newState(handle: Handle): CacheThreadState {
  return new CacheThreadState(handle);
}

export function stateOf(handle: Handle): CacheThreadState {
  return handle.localOf(CacheThreadState, newState);
}
