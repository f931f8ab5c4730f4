/**
 * What the active thread tells the heap's other threads, and its own successor: one JSON text, hung from
 * the object's cell.
 *
 * Only the owner of the ACTIVE lock writes it, with one exchange, so readers see a whole status. `held` is
 * written after the version that it describes is published, and names that publication: after a death between
 * the two, or a write by the application, it does not match, and the whole version is fetched again.
 */

import { Cell } from '../../heap/layout.js';
import { loadRef, words } from '../../heap/memory.js';
import type { Handle } from '../../heap/objects/handle.js';
import { readTexts, writeTexts } from '../../heap/objects/texts.js';
import { retire } from '../../heap/reclaim/limbo.js';
import { inReadSection, writeToFree } from '../../heap/reclaim/sections.js';
import { raise } from '../../heap/wait/signal.js';
import { Refresh } from '../../refresh/internal/layout.js';
import type { StoredManifest } from '../format/manifest.js';

/** The version from Redis that this process last published. */
export interface Held
  extends Pick<StoredManifest, 'digest' | 'content' | 'version' | 'publishedAt' | 'count'> {
  /** The object's own version number for it. */
  readonly local: number;
}

/** The last pin or unpin that was seen in Redis. */
export interface SeenPin {
  /** The server and key, since an object may later be replicated from elsewhere. */
  readonly location: string;
  readonly epoch: number;
  /** 0 after an unpin. */
  readonly version: number;
  readonly digest: string;
}

export type Summary = [code: string, message: string];

/** Fields named `...Clock` are times by `host.now()`, and those named `...At` by `Date.now()`. */
export interface StatusRecord {
  held?: Held | undefined;
  seenPin?: SeenPin | undefined;
  /** The names under which the last few sessions stood for the lease. */
  owners: readonly string[];
  /** Multiply the lease, and the time for which the active thread may be blocked outside a load. */
  leaseStretch: number;
  stallStretch: number;
  producing: boolean;
  loading: boolean;
  connected: boolean;
  latest: number;
  pinned: number;
  producer?: string | undefined;
  contactClock?: number | undefined;
  freshClock?: number | undefined;
  nextLoadAt?: number | undefined;
  successes: number;
  failures: number;
  streak: number;
  error?: Summary | undefined;
  lastSuccessAt?: number | undefined;
  lastFailureAt?: number | undefined;
  /** The last `refresh()` request to have been answered, and its error if it failed. */
  answered: number;
  refusal?: Summary | undefined;
}

const BLANK: StatusRecord = {
  owners: [],
  leaseStretch: 1,
  stallStretch: 1,
  producing: false,
  loading: false,
  connected: false,
  latest: 0,
  pinned: 0,
  successes: 0,
  failures: 0,
  streak: 0,
  answered: 0,
};

export class SharedStatus {
  readonly #handle: Handle;

  constructor(handle: Handle) {
    this.#handle = handle;
  }

  /** How many times any thread has called `refresh()`. */
  get requests(): number {
    const index = this.#handle.cell() + Refresh.REQUESTS;
    return Atomics.load(words, index);
  }

  /** Returns the new request's number. */
  request(): number {
    const index = this.#handle.cell() + Refresh.REQUESTS;
    const number = Atomics.add(words, index, 1) + 1;
    this.wake();
    return number;
  }

  read(): StatusRecord {
    const index = this.#handle.cell() + Refresh.STATUS;
    return inReadSection((): StatusRecord => {
      const ref = loadRef(index);
      return ref === 0 ? { ...BLANK } : JSON.parse(readTexts(ref, 1)[0]);
    });
  }

  /** Uses the heap's reserve, since a full heap is one of the things to report. */
  post(status: StatusRecord): void {
    const index = this.#handle.cell() + Refresh.STATUS;
    const text = JSON.stringify(status);
    writeToFree(this.#handle.name, (): void => {
      const ref = writeTexts([text]);
      retire(Atomics.exchange(words, index, ref));
    });
    this.wake();
  }

  wake(): void {
    raise(this.#handle.cell() + Cell.SIGNAL);
  }
}
