/**
 * The heap's keyed hash: Marvin32's add-rotate-xor round over 32-bit words, started from the heap's 64
 * random bits. Unlike multiplicative hashes, it has no known inputs that collide under every seed.
 */
import { Header } from '../layout.js';
import { ints } from '../memory.js';

/** Hashes `input[from..to)`. The result is a signed 32-bit integer. */
export function hashWords(input: Int32Array, from: number, to: number): number {
  return continueHash(ints[Header.SEED_A], ints[Header.SEED_B], input, from, to);
}

/** As `hashWords`, from the state that earlier words left. */
export function continueHash(
  stateA: number,
  stateB: number,
  input: Int32Array,
  from: number,
  to: number,
): number {
  let a = stateA;
  let b = stateB;
  // Two more rounds without input mix the last word fully.
  for (let i = from; i < to + 2; i++) {
    if (i < to) a = (a + input[i]) | 0;
    b ^= a;
    a = (((a << 20) | (a >>> 12)) + b) | 0;
    b = ((b << 9) | (b >>> 23)) ^ a;
    a = (((a << 27) | (a >>> 5)) + b) | 0;
    b = (b << 19) | (b >>> 13);
  }
  return a ^ b;
}

/** Hashes a string where speed matters little. */
export function hashText(text: string): number {
  const input = new Int32Array(text.length);
  for (let i = 0; i < text.length; i++) input[i] = text.charCodeAt(i) + 1;
  return hashWords(input, 0, input.length);
}
