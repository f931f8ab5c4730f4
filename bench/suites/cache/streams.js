// Generated streams of keys, for the benchmarks and the tests. All are the same in every process.
import { randomInts } from '../../harness/data.js';

/** A function that draws ranks below `keys`, rank `r` in proportion to `1 / (r + 1) ** skew`. */
export function zipf(keys, skew, seed = 1) {
  const random = randomInts(seed);
  const cumulative = new Float64Array(keys);
  let sum = 0;
  for (let rank = 0; rank < keys; rank++) {
    sum += (rank + 1) ** -skew;
    cumulative[rank] = sum;
  }
  return () => {
    const point = (random(2 ** 32) / 2 ** 32) * sum;
    let [low, high] = [0, keys - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (cumulative[middle] < point) low = middle + 1;
      else high = middle;
    }
    return low;
  };
}

/** The percentage of `keys` that `get` finds, when each that it does not find is then `set`. */
export function replay(keys, get, set) {
  let hits = 0;
  for (const key of keys) {
    if (get(key) !== undefined) hits++;
    else set(key, 1);
  }
  return (100 * hits) / keys.length;
}

/** The best possible percentage: Belady's rule, which may also decline to keep a key. */
export function optimalHitRate(keys, capacity) {
  const nextUse = new Int32Array(keys.length).fill(-1);
  const seen = new Map();
  keys.forEach((key, position) => {
    if (seen.has(key)) nextUse[seen.get(key)] = position;
    seen.set(key, position);
  });
  // The positions at which the kept keys are next wanted, in descending order.
  const kept = [];
  let hits = 0;
  nextUse.forEach((next, position) => {
    if (kept.at(-1) === position) {
      kept.pop();
      hits++;
    }
    if (next === -1) return;
    let [low, high] = [0, kept.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (kept[middle] > next) low = middle + 1;
      else high = middle;
    }
    kept.splice(low, 0, next);
    if (kept.length > capacity) kept.shift();
  });
  return (100 * hits) / keys.length;
}
