import assert from 'node:assert/strict';
import { availableParallelism } from 'node:os';
import { attach, createHeap } from '#internal/heap';

export { verifyHeap } from '#internal/heap';

/** A heap that poisons freed blocks. */
export function startCheckedHeap(maxBytes) {
  attach(createHeap({ maxBytes, poison: true }));
}

/** Resolves to the results of `count` calls of `start`, of which enough run at once to keep every core busy. */
export async function inParallel(count, start) {
  const results = [];
  let next = 0;
  const chain = async () => {
    for (let i = next++; i < count; i = next++) results[i] = await start(i);
  };
  await Promise.all(Array.from({ length: availableParallelism() + 1 }, chain));
  return results;
}

/** Turns a hang into a failure. */
export function withinMs(ms, promise) {
  const timer = setTimeout(() => assert.fail(`Still waiting after ${ms} ms`), ms);
  return promise.finally(() => clearTimeout(timer));
}

/** Asserts that the second half of a run's `heapStats()` is no higher than the first, within a quarter. */
export function assertLevel(samples) {
  const half = Math.ceil(samples.length / 2);
  const peaks = (field) =>
    [samples.slice(0, half), samples.slice(-half)].map((part) =>
      Math.max(...part.map((stats) => stats[field])),
    );
  const result = { liveBytesByHalf: peaks('liveBytes'), committedBytesByHalf: peaks('committedBytes') };
  for (const [what, [first, second]] of Object.entries(result)) {
    assert.ok(second <= 1.25 * first, `${what} rose from ${first} to ${second}`);
  }
  return result;
}
