/** What the parts of the working thread's job have in common. */
import { hostname } from 'node:os';
import type { Ledger } from './ledger.js';
import type { Local } from './local.js';
import type { Settings } from './options.js';
import type { Store } from './store.js';

export interface Crew {
  readonly local: Local;
  readonly settings: Settings;
  readonly store: Store;
  readonly ledger: Ledger;
  /** Aborted when the work stops. Nothing is published after that. */
  readonly signal: AbortSignal;
  /** Runs `step` after all earlier ones, so that a download and a commit never publish out of order. */
  inTurn<T>(step: () => Promise<T>): Promise<T>;
}

/** How this process appears in `onecopy redis status`. */
export function processName(): string {
  return `${hostname().replace(/\s/g, '_')}:${process.pid}`;
}
