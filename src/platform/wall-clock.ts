/**
 * A clock that threads agree on, for runtimes whose monotonic clock starts anew in each thread.
 *
 * They take a thread's `timeOrigin` from the wall clock as it starts, and may stop `performance.now()` while
 * the machine sleeps. Catching up with the wall clock keeps old threads in step with new ones. It never goes
 * back, so a thread started after the system's time was set back is behind the others by that much.
 */

/** `Date.now()` is whole milliseconds, and some browsers round it further. */
const SLACK_MS: number = 20;

let origin: number | undefined;

export function wallClock(): number {
  origin ??= performance.timeOrigin;
  const wall = Date.now();
  const elapsed = performance.now();
  if (wall - (origin + elapsed) > SLACK_MS) origin = wall - elapsed;
  return origin + elapsed;
}
