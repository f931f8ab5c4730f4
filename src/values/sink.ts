import { ints } from '../heap/memory.js';
import { copyBytes, type NativeBytes, nativeTarget } from './native.js';

/** Below this many words, a loop beats making the views for a bulk copy. */
const SHORT_COPY_WORDS: number = 256;

/** A growing buffer, private to its thread, in which values are encoded before they go to the heap. */
export class Sink {
  bytes: Uint8Array;
  ints: Int32Array;
  data: DataView;
  /** Bytes written. */
  length: number = 0;
  /** `null` until it is asked for. */
  #native: NativeBytes | undefined | null = null;

  constructor(capacity: number) {
    const buffer = new ArrayBuffer(Math.ceil(capacity / 4) * 4);
    this.bytes = new Uint8Array(buffer);
    this.ints = new Int32Array(buffer);
    this.data = new DataView(buffer);
  }

  /** The words needed to hold what was written. */
  get words(): number {
    return (this.length + 3) >>> 2;
  }

  /** The same bytes, where the runtime has `Buffer`. */
  get native(): NativeBytes | undefined {
    if (this.#native === null) this.#native = nativeTarget(this.bytes, 0, this.bytes.length);
    return this.#native;
  }

  /** Appends `count` bytes of no particular content and returns where they start. The views may change. */
  extend(count: number): number {
    const start = this.length;
    this.length = start + count;
    if (this.length > this.bytes.length) this.reserve(this.length);
    return start;
  }

  /** Makes room for `capacity` bytes in all. The views may change. */
  reserve(capacity: number): void {
    if (capacity <= this.bytes.length) return;
    const larger = new Sink(Math.max(capacity + 1024, this.bytes.length * 2));
    larger.bytes.set(this.bytes);
    this.bytes = larger.bytes;
    this.ints = larger.ints;
    this.data = larger.data;
    this.#native = null;
  }

  /** Pads to a whole word. */
  align(): void {
    this.length = (this.length + 3) & ~3;
  }

  /** Appends `source[from..to)` to an aligned sink. */
  appendWords(source: Int32Array, from: number, to: number): void {
    const start = this.extend((to - from) * 4) >>> 2;
    copyWords(source, from, to, this.ints, start);
  }

  /** Copies the contents to the heap, from word `index` on. Every write does, so it has a loop of its own. */
  copyTo(index: number): void {
    const { ints: source, words: count } = this;
    const heap = ints;
    if (count > SHORT_COPY_WORDS) {
      copyBytes(source, 0, heap, index * 4, count * 4);
      return;
    }
    let i = 0;
    for (; i + 3 < count; i += 4) {
      heap[index + i] = source[i];
      heap[index + i + 1] = source[i + 1];
      heap[index + i + 2] = source[i + 2];
      heap[index + i + 3] = source[i + 3];
    }
    for (; i < count; i++) heap[index + i] = source[i];
  }

  /** A copy that outlasts this sink's reuse. */
  clone(): Sink {
    const copy = new Sink(this.length);
    copy.appendWords(this.ints, 0, this.words);
    copy.length = this.length;
    return copy;
  }
}

export function copyWords(
  source: Int32Array,
  from: number,
  to: number,
  target: Int32Array,
  at: number,
): void {
  if (to - from <= SHORT_COPY_WORDS) for (let i = from, j = at; i < to; i++, j++) target[j] = source[i];
  else copyBytes(source, from * 4, target, at * 4, (to - from) * 4);
}
