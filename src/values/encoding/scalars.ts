/**
 * Writes numbers and text into a sink (see format.ts). Each method takes the byte at which to write, and returns
 * the byte after what it wrote, so that the position stays in a register. The sink's length is set at the end.
 */
import { MAX_VALUE_BYTES, Tag, Value } from '../format.js';
import { hasFastWrites, isWide } from '../native.js';
import { Sink } from '../sink.js';
import { Refusal } from './refusal.js';

const enum Scalars {
  /** Up to this many characters, a loop beats a native call even before the engine has optimized it. */
  LONGEST_LOOPED = 16,
  /** The same once it has, taken to be after `NATIVE_CALLS_WHILE_COLD` longer strings, where native calls are slow. */
  LONGEST_LOOPED_WHEN_WARM = 48,
  NATIVE_CALLS_WHILE_COLD = 30_000,
  /** Room beyond `limit`, so that any fixed-size value or header fits at a byte that is not past it. */
  SLACK = 24,
  /** How many of an array's doubles get their room at once. */
  RUN = 1024,
}

const looping: { longest: number; coldCalls: number } = {
  longest: Scalars.LONGEST_LOOPED,
  coldCalls: Scalars.NATIVE_CALLS_WHILE_COLD,
};

export class ScalarWriter {
  readonly sink: Sink;
  /** Up to here there is room, in the sink and in the value's allowance. */
  protected limit: number = 0;
  #end: number = 0;

  constructor(capacity: number) {
    this.sink = new Sink(capacity);
  }

  /** Starts a value at the sink's end, and returns where that is. */
  protected begin(): number {
    const { length, bytes } = this.sink;
    this.#end = length + MAX_VALUE_BYTES;
    this.limit = Math.min(bytes.length - Scalars.SLACK, this.#end);
    return length;
  }

  /** Moves `limit` to `end` or beyond. The sink's views may change. */
  protected makeRoom(end: number): void {
    if (end > this.#end)
      throw new Refusal(`a value takes at most ${MAX_VALUE_BYTES} bytes when stored`, true);
    this.sink.reserve(end + Scalars.SLACK);
    this.limit = Math.min(this.sink.bytes.length - Scalars.SLACK, this.#end);
  }

  /** Writes the tag and size of the value from `at` to `end`, and returns `end`. */
  protected close(at: number, tag: Tag, end: number): number {
    const { data } = this.sink;
    data.setUint8(at, tag);
    data.setUint32(at + Value.SIZE, end - at, true);
    return end;
  }

  number(value: number, at: number): number {
    if (at > this.limit) this.makeRoom(at);
    const { data } = this.sink;
    // A whole number can come boxed, and passing that on would stop the engine inlining the stores.
    const integer = value | 0;
    if (integer !== value || (integer === 0 && 1 / value < 0)) return this.double(Tag.DOUBLE, value, at);
    if (integer >= 0 && integer <= Value.LARGEST_SMALL_INT) {
      data.setUint8(at, Tag.SMALL_INT + integer);
      return at + Value.PAYLOAD;
    }
    const short = (integer << 16) >> 16 === integer;
    data.setUint8(at, short ? Tag.INT16 : Tag.INT32);
    data.setInt32(at + Value.PAYLOAD, integer, true);
    return at + Value.PAYLOAD + (short ? 2 : 4);
  }

  boolean(value: boolean, at: number): number {
    if (at > this.limit) this.makeRoom(at);
    this.sink.data.setUint8(at, value ? Tag.TRUE : Tag.FALSE);
    return at + Value.PAYLOAD;
  }

  protected double(tag: Tag, value: number, at: number): number {
    const { data } = this.sink;
    data.setUint8(at, tag);
    data.setFloat64(at + Value.PAYLOAD, value, true);
    return at + Value.PAYLOAD + 8;
  }

  /** Writes an array as `DOUBLES`, or returns 0 if it has other things than numbers, or would be smaller without. */
  protected doubles(array: unknown[], count: number, at: number): number {
    const first = at + Value.MEMBERS;
    if (first + count * Value.DOUBLE_BYTES > this.#end) return 0;
    let fractions = 0;
    for (let from = 0, to = Value.LONGEST_SHORT_ARRAY as number; from < count; from = to, to += Scalars.RUN) {
      to = Math.min(to, count);
      this.makeRoom(first + to * Value.DOUBLE_BYTES);
      fractions += loopDoubles(array, from, to, this.sink.data, first);
      if (2 * fractions < to) return 0;
    }
    this.sink.data.setUint32(at + Value.COUNT, count, true);
    return this.close(at, Tag.DOUBLES, first + count * Value.DOUBLE_BYTES);
  }

  string(text: string, at: number): number {
    const { length } = text;
    if (length > looping.longest) return this.#longString(text, at);
    const end = at + Value.PAYLOAD + length;
    if (end > this.limit) this.makeRoom(end);
    const { data } = this.sink;
    data.setUint8(at, Tag.SHORT_TEXT + length);
    return loopLatin1(text, data, at + Value.PAYLOAD) ? end : this.#utf16(text, at);
  }

  protected bigint(value: bigint, at: number): number {
    return this.close(at, Tag.BIGINT, this.#latin1(value.toString(16), at + Value.BODY));
  }

  #longString(text: string, at: number): number {
    if (looping.coldCalls > 0 && --looping.coldCalls === 0 && !hasFastWrites())
      looping.longest = Scalars.LONGEST_LOOPED_WHEN_WARM;
    if (isWide(text)) return this.#utf16(text, at);
    if (text.length > Value.LONGEST_SHORT_TEXT)
      return this.close(at, Tag.LATIN1, this.#latin1(text, at + Value.BODY));
    const end = this.#latin1(text, at + Value.PAYLOAD);
    this.sink.bytes[at] = Tag.SHORT_TEXT + text.length;
    return end;
  }

  #latin1(text: string, from: number): number {
    const end = from + text.length;
    if (end > this.limit) this.makeRoom(end);
    const native = text.length > Scalars.LONGEST_LOOPED ? this.sink.native : undefined;
    if (native !== undefined) native.latin1Write(text, from, text.length);
    else loopLatin1(text, this.sink.data, from);
    return end;
  }

  #utf16(text: string, at: number): number {
    const { length } = text;
    const long = length > Scalars.LONGEST_LOOPED;
    // Native code copies unaligned code units twice.
    const from = at + Value.BODY + (long ? (at + Value.BODY) & 1 : 0);
    const end = from + 2 * length;
    if (end > this.limit) this.makeRoom(end);
    const native = long ? this.sink.native : undefined;
    const { data } = this.sink;
    if (native !== undefined) native.ucs2Write(text, from, 2 * length);
    else for (let i = 0; i < length; i++) data.setUint16(from + 2 * i, text.charCodeAt(i), true);
    return this.close(at, Tag.UTF16, end);
  }
}

/**
 * Returns how many of the numbers are no 32-bit integers, or `-Infinity` if an element is no number. This loop sees
 * only arrays that begin with a number, so the engine reads each without boxing it.
 */
function loopDoubles(array: unknown[], from: number, to: number, data: DataView, first: number): number {
  let fractions = 0;
  for (let i = from; i < to; i++) {
    const element = array[i];
    if (typeof element !== 'number') return Number.NEGATIVE_INFINITY;
    if ((element | 0) !== element) fractions++;
    data.setFloat64(first + i * Value.DOUBLE_BYTES, element, true);
  }
  return fractions;
}

/** Returns false if the text does not fit Latin-1. */
function loopLatin1(text: string, data: DataView, at: number): boolean {
  const { length } = text;
  let all = 0;
  let i = 0;
  for (; i + 3 < length; i += 4) {
    const a = text.charCodeAt(i);
    const b = text.charCodeAt(i + 1);
    const c = text.charCodeAt(i + 2);
    const d = text.charCodeAt(i + 3);
    all |= a | b | c | d;
    data.setInt32(at + i, a | (b << 8) | (c << 16) | (d << 24), true);
  }
  for (; i < length; i++) {
    const code = text.charCodeAt(i);
    all |= code;
    data.setUint8(at + i, code);
  }
  return all <= 0xff;
}
