/**
 * Finds repeated keys in a stream without keeping the keys, which for a large file would take more memory than
 * the shared copy does. Each key leaves a 61-bit fingerprint: 8 bits choose a bucket and 53 are stored in it.
 * Equal keys have equal fingerprints. The reverse is only likely, so the caller confirms on the keys themselves.
 */
import { randomInt } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Key } from '../values/types.js';

const BUCKETS: number = 256;
/** How many fingerprints are sorted between turns of the event loop. */
const STRIDE: number = 2 ** 15;

function mix(hash: number): number {
  const mixed = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return mixed ^ (mixed >>> 13);
}

export class KeyLog {
  readonly #buckets: Float64Array[] = Array.from(
    { length: BUCKETS },
    (): Float64Array => new Float64Array(0),
  );
  readonly #counts: Uint32Array = new Uint32Array(BUCKETS);
  readonly #seeds: number[] = [randomInt(2 ** 30), randomInt(2 ** 30)];
  /** The bucket of the key last passed to `#fingerprint`. */
  #bucket: number = 0;

  add(key: Key): void {
    const fingerprint = this.#fingerprint(key);
    const bucket = this.#bucket;
    const count = this.#counts[bucket]++;
    if (count === this.#buckets[bucket].length) {
      const larger = new Float64Array(2 * count + 8);
      larger.set(this.#buckets[bucket]);
      this.#buckets[bucket] = larger;
    }
    this.#buckets[bucket][count] = fingerprint;
  }

  /** Call it after the last `add`. Returns a test that passes every repeated key, or nothing if there is none. */
  async suspects(): Promise<((key: Key) => boolean) | undefined> {
    const repeated = new Set<number>();
    let work = 0;
    for (let bucket = 0; bucket < BUCKETS; bucket++) {
      const sorted = this.#buckets[bucket].subarray(0, this.#counts[bucket]).sort();
      for (let i = 1; i < sorted.length; i++) if (sorted[i] === sorted[i - 1]) repeated.add(sorted[i]);
      work += sorted.length;
      if (work < STRIDE) continue;
      work = 0;
      await nextTurn();
    }
    return repeated.size === 0 ? undefined : (key: Key): boolean => repeated.has(this.#fingerprint(key));
  }

  #fingerprint(key: Key): number {
    const text = typeof key === 'string' ? key : `${typeof key}\0${key}`;
    let a = this.#seeds[0];
    let b = this.#seeds[1];
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      a = Math.imul(a ^ code, 0x9e3779b1);
      a ^= a >>> 15;
      b = Math.imul(b ^ code, 0xc2b2ae35);
      b ^= b >>> 13;
    }
    b = mix(b);
    this.#bucket = b & (BUCKETS - 1);
    return (mix(a) >>> 0) * 2 ** 21 + (b >>> 11);
  }
}
