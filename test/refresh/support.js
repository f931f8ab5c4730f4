import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { SnapshotMap } from 'onecopy';
import { uniqueName } from '../support/heap.js';

export const HOUR = 3_600_000;

export const newMap = () => new SnapshotMap(uniqueName('map'));

/** Starts a refresher that stops when test `t` ends. Its `errors` are what `onError` was given. */
export function keep(t, object, load, options) {
  const errors = [];
  const refresher = object.keepFresh(load, {
    every: HOUR,
    onError: (error) => errors.push(error),
    ...options,
  });
  t.after(() => refresher.stop());
  return Object.assign(refresher, { errors });
}

/** A loader that behaves as each of `steps` in turn, and as the last from then on. */
export function inTurn(...steps) {
  const load = (context) => {
    const step = steps[Math.min(load.calls++, steps.length - 1)];
    if (step instanceof Error) throw step;
    return typeof step === 'function' ? step(context) : step;
  };
  load.calls = 0;
  return load;
}

/** A promise with an `open(value)` method that resolves it. */
export function gate() {
  let open;
  const promise = new Promise((resolve) => {
    open = resolve;
  });
  return Object.assign(promise, { open });
}

export async function until(condition) {
  for (const deadline = Date.now() + 30_000; !condition(); await sleep(2)) {
    assert.ok(Date.now() < deadline, `never came true: ${condition}`);
  }
}
