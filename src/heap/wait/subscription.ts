/** Tells a listener of changes to a versioned object, whose writers raise `Cell.SIGNAL` after each one. */

import { requireFunction } from '../../common/checks.js';
import { DestroyedError } from '../../common/errors.js';
import { FatalError } from '../../common/fatal.js';
import { host } from '../../platform/host.js';
import { Cell } from '../layout.js';
import type { Handle } from '../objects/handle.js';
import { type Wait, waitAsync } from './wait.js';

/** Keeps a listener informed until it is closed or its object is destroyed. It keeps no thread alive. */
export interface Subscription extends Disposable {
  /** Ends the calls. Closing again does nothing. */
  close(): void;
}

export interface Feed<T> {
  readonly handle: Handle;
  /** The present version. It must be cheap, and run no user code. */
  version(): number;
  /** What the listener is to be given, and the version that it was read from. */
  read(): readonly [news: T, version: number];
}

function nextTurn(): Promise<void> {
  return new Promise((resolve: () => void): unknown => host.setTimer(resolve, 0, false));
}

/**
 * Calls `listener` now, and from the event loop whenever the version is not the one it last saw. If the first
 * call throws there is no subscription; a later failure becomes a warning.
 */
export function subscribe<T>(feed: Feed<T>, listener: (news: T) => unknown): Subscription {
  const { handle } = feed;
  requireFunction(handle.name, 'subscribe()', listener);
  const closer = new AbortController();
  let seen: number;
  let epoch: number;
  const deliver = (): void => {
    const [news, version] = feed.read();
    seen = version;
    epoch = handle.epoch;
    const outcome = listener(news);
    if (outcome instanceof Promise) outcome.catch((error: unknown): void => host.warn(error));
  };
  const change: Wait<true> = {
    handle,
    field: Cell.SIGNAL,
    operation: 'subscribe',
    background: true,
    attempt: (): true | undefined => feed.version() !== seen || handle.epoch !== epoch || undefined,
  };
  const follow = async (): Promise<void> => {
    while (!closer.signal.aborted && !handle.destroyed) {
      try {
        // A busy writer must not keep this thread's event loop from turning.
        if (change.attempt(false)) await nextTurn();
        else await waitAsync(change, closer);
        if (!closer.signal.aborted) deliver();
      } catch (error) {
        if (error instanceof FatalError) throw error;
        // After a reset, the name may have been taken for something else.
        if (handle.stale && !(error instanceof DestroyedError)) return;
        if (error !== closer.signal.reason && !handle.destroyed && !handle.stale) host.warn(error);
      }
    }
  };
  deliver();
  follow();
  const close = (): void => closer.abort();
  return { close, [Symbol.dispose]: close };
}
