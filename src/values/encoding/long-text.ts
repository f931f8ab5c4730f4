import { ints } from '../../heap/memory.js';
import { MAX_VALUE_BYTES, Tag, Value } from '../format.js';
import { isWide, type NativeBytes, nativeTarget } from '../native.js';
import { Sink } from '../sink.js';

/** From this length on, a second copy costs more than a sink of its own. */
const LEAST_LENGTH: number = 8192;
const MOST_LENGTH: number = (MAX_VALUE_BYTES - Value.BODY - 1) / 2;
const HEADER_WORDS: number = 2;

export function isLongText(value: unknown): value is string {
  return typeof value === 'string' && value.length >= LEAST_LENGTH && value.length <= MOST_LENGTH;
}

/**
 * A whole value that is a long string, which `copyTo` writes straight to the heap by native code. The views hold
 * only its header, and nothing can be appended.
 */
export class LongText extends Sink {
  readonly #text: string;

  constructor(text: string) {
    super(HEADER_WORDS * 4);
    const wide = isWide(text);
    this.#text = text;
    // A byte of padding aligns the code units.
    this.length = Value.BODY + (wide ? 1 + 2 * text.length : text.length);
    this.bytes[0] = wide ? Tag.UTF16 : Tag.LATIN1;
    this.data.setUint32(Value.SIZE, this.length, true);
  }

  override copyTo(index: number): void {
    const text = this.#text;
    for (let i = 0; i < HEADER_WORDS; i++) ints[index + i] = this.ints[i];
    const target = nativeTarget(ints, index * 4, this.length) as NativeBytes;
    if (this.bytes[0] === Tag.UTF16) target.ucs2Write(text, Value.BODY + 1, 2 * text.length);
    else target.latin1Write(text, Value.BODY, text.length);
  }

  override clone(): Sink {
    return this;
  }
}
