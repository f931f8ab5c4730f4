/** Reads the numbers, strings and keys of one batch, which is untrusted: nothing is read past its end. */
import type { Key } from '../../values/types.js';
import { corrupt } from '../errors.js';
import { Limit, Tag } from './tags.js';

/** The largest that V8 makes. */
const LONGEST_STRING: number = 2 ** 29 - 24;
const LONGEST_BIGINT_BYTES: number = 2 ** 27 - 8;

export class Cursor {
  readonly name: string;
  readonly bytes: Buffer;
  at: number = 0;
  /** A usual batch as one string, since cutting short strings from it is far cheaper than decoding each. */
  #text: string | undefined;

  constructor(name: string, bytes: Buffer) {
    this.name = name;
    this.bytes = bytes;
  }

  get done(): boolean {
    return this.at === this.bytes.length;
  }

  fail(what: string): never {
    throw corrupt(this.name, `${what}, at byte ${this.at} of a batch`);
  }

  /** Steps over `length` bytes, and returns where they start. */
  take(length: number): number {
    const start = this.at;
    if (length > this.bytes.length - start) this.fail('a value is cut short');
    this.at = start + length;
    return start;
  }

  byte(): number {
    return this.bytes[this.take(1)];
  }

  varint(): number {
    let value = 0;
    for (let shift = 0; ; shift += 7) {
      const byte = this.byte();
      if (shift === 28 && byte > Limit.VARINT >>> shift) this.fail('a number is too large');
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
  }

  /** A count of things that take a byte or more each, so that nothing is allocated for a false claim. */
  count(): number {
    const count = this.varint();
    if (count > this.bytes.length - this.at) this.fail('a count exceeds the data');
    return count;
  }

  double(): number {
    return this.bytes.readDoubleLE(this.take(8));
  }

  string(): string {
    const value = this.primitive(this.byte());
    return typeof value === 'string' ? value : this.fail('a string is expected');
  }

  key(): Key {
    const key = this.primitive(this.byte());
    if (typeof key === 'number') return key;
    if (typeof key !== 'string' && typeof key !== 'bigint') this.fail('a key is expected');
    const length = typeof key === 'string' ? key.length : key.toString(16).length;
    return length > Limit.KEY_LENGTH ? this.fail('a key is too long') : key;
  }

  /** The rest of a value that is not an object. */
  primitive(tag: number): Key | boolean | null | undefined {
    if (tag >= Tag.SHORT_LATIN1) return this.#shortString(tag - Tag.SHORT_LATIN1);
    if (tag >= Tag.SMALL_INTEGER) return tag - Tag.SMALL_INTEGER;
    switch (tag) {
      case Tag.POSITIVE:
        return this.varint();
      case Tag.NEGATIVE:
        return -1 - this.varint();
      case Tag.DOUBLE:
        return this.double();
      case Tag.UNDEFINED:
        return undefined;
      case Tag.NULL:
        return null;
      case Tag.FALSE:
        return false;
      case Tag.TRUE:
        return true;
      case Tag.LATIN1:
        return this.#decode('latin1', 1, LONGEST_STRING);
      case Tag.UTF16:
        return this.#decode('utf16le', 2, LONGEST_STRING);
      case Tag.BIGINT:
        return this.#magnitude();
      case Tag.NEGATIVE_BIGINT:
        return -this.#magnitude();
      default:
        return this.fail(`tag ${tag} is out of place`);
    }
  }

  #magnitude(): bigint {
    return BigInt(`0x0${this.#decode('hex', 1, LONGEST_BIGINT_BYTES)}`);
  }

  #decode(encoding: BufferEncoding, unitBytes: number, mostUnits: number): string {
    const units = this.varint();
    if (units > mostUnits) this.fail('a value is too long');
    const start = this.take(units * unitBytes);
    return this.bytes.toString(encoding, start, this.at);
  }

  #shortString(length: number): string {
    const start = this.take(length);
    if (this.bytes.length > Limit.CHUNK_BYTES) return this.bytes.toString('latin1', start, this.at);
    this.#text ??= this.bytes.toString('latin1');
    return this.#text.slice(start, this.at);
  }
}
