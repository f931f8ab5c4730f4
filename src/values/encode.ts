/** Values to bytes (see format.ts). Encoding runs getters and `encode` hooks, so never do it in a section. */
import { describe } from '../common/errors.js';
import { host } from '../platform/host.js';
import { Builtin, builtinOf, isDisguised } from './builtins.js';
import { storedFormOf, Unrevived } from './classes.js';
import {
  commonSite,
  type FieldWriter,
  type ShapeWriter,
  type Site,
  writerFor,
} from './encoding/generated-writer.js';
import { isLongText, LongText } from './encoding/long-text.js';
import {
  contentsOf,
  Refusal,
  refuseNamedBesideNumbers,
  refuseNamedProperties,
  refuseProperty,
  refuseSymbolKeys,
  stepTo,
  UnknownClass,
  within,
} from './encoding/refusal.js';
import { ScalarWriter } from './encoding/scalars.js';
import { MAX_DEPTH, offsetsFor, slotOf, Tag, Value } from './format.js';
import { bytesIn, hasBytes } from './objects/binary.js';
import { NO_SHAPE, shapeFor } from './shapes.js';
import type { Sink } from './sink.js';

/** The largest value whose buffer a thread keeps for the next one. */
const SCRATCH_BYTES: number = 2 ** 19;

let seed: number | undefined;

/** Appends values to its sink. One encoder serves one value at a time. Positions are passed as in scalars.ts. */
export class Encoder extends ScalarWriter implements FieldWriter {
  readonly #ancestors: object[] = [];

  /** If it throws, the sink's length is as it was. `name` is the object to name in errors. */
  append(name: string | undefined, value: unknown): void {
    try {
      const end = this.value(value, this.begin());
      if (end > this.limit) this.makeRoom(end);
      this.sink.length = end;
    } catch (error) {
      this.#ancestors.length = 0;
      throw error instanceof Refusal ? error.toError(name) : error;
    }
  }

  value(value: unknown, at: number, site: Site = commonSite): number {
    if (typeof value === 'string') return this.string(value, at);
    if (typeof value === 'number') return this.number(value, at);
    if (at > this.limit) this.makeRoom(at);
    if (typeof value === 'object' && value !== null) return this.#object(value, at, site);
    if (typeof value === 'boolean') return this.boolean(value, at);
    if (typeof value === 'bigint') return this.bigint(value, at);
    if (value !== null && value !== undefined) throw new Refusal(describe(value));
    this.sink.data.setUint8(at, value === null ? Tag.NULL : Tag.UNDEFINED);
    return at + Value.PAYLOAD;
  }

  #put(at: number, word: number): void {
    this.sink.data.setUint32(at, word, true);
  }

  #object(value: object, at: number, site: Site): number {
    const ancestors = this.#ancestors;
    for (let i = 0; i < ancestors.length; i++) if (ancestors[i] === value) throw new Refusal('a cycle');
    if (ancestors.length === MAX_DEPTH) throw new Refusal(`a value nests at most ${MAX_DEPTH} deep`, true);
    const { expected } = site;
    const fits = expected !== undefined && !Array.isArray(value) && expected.fits(value);
    const builtin = fits ? Builtin.OBJECT : builtinOf(value);
    if (builtin !== Builtin.OTHER) refuseSymbolKeys(value);
    else if (value instanceof Unrevived) return this.value(value.value, at, site);
    ancestors.push(value);
    let end: number;
    if (fits) end = this.#shaped(expected, value, at);
    else if (builtin === Builtin.OBJECT) end = this.#record(value as Record<string, unknown>, at, site);
    else if (builtin === Builtin.ARRAY) end = this.#array(value as unknown[], at, site);
    else end = this.#rare(value, builtin, at);
    ancestors.pop();
    return end;
  }

  #rare(value: object, builtin: Builtin, at: number): number {
    if (builtin === Builtin.OTHER) return this.#instance(value, at);
    if (builtin >= Builtin.BINARY) return this.#binary(builtin - Builtin.BINARY, value, at);
    const keys = Object.keys(value);
    if (builtin === Builtin.BARE_OBJECT) {
      refuseDisguised(value);
      return this.#dictionary(value as Record<string, unknown>, keys, Tag.BARE_DICTIONARY, at);
    }
    if (keys.length > 0) refuseProperty(keys[0], `a ${value.constructor.name}`);
    if (builtin === Builtin.DATE) return this.double(Tag.DATE, contentsOf(value as Date, timeOf), at);
    if (builtin !== Builtin.REGEXP)
      return this.#collection(value as Map<unknown, unknown>, builtin === Builtin.MAP, at);
    let end = at + Value.BODY;
    for (const part of contentsOf(value as RegExp, partsOf)) end = this.value(part, end);
    return this.close(at, Tag.REGEXP, end);
  }

  #instance(value: object, at: number): number {
    const stored = storedFormOf(value);
    if (stored === undefined) throw new UnknownClass(value);
    try {
      return this.close(
        at,
        Tag.INSTANCE,
        this.value(stored.data, this.string(stored.className, at + Value.BODY)),
      );
    } catch (error) {
      throw within(error, `<${stored.className}>`);
    }
  }

  #shaped(writer: ShapeWriter, value: object, at: number): number {
    this.sink.data.setUint16(at + Value.SHAPE, writer.shape, true);
    return this.close(at, Tag.SHAPED, writer.write(this, value, at + Value.FIELDS));
  }

  #record(value: Record<string, unknown>, at: number, site: Site): number {
    const keys = Object.keys(value);
    // Looking costs too much for every record, and a built-in's own keys are indexes, or none.
    if (keys.length === 0 || keys[0] === '0') refuseDisguised(value);
    const shape = shapeFor(keys);
    const writer = shape === NO_SHAPE ? undefined : writerFor(shape, keys);
    site.expected = writer;
    if (writer !== undefined) return this.#shaped(writer, value, at);
    if (shape === NO_SHAPE) return this.#dictionary(value, keys, Tag.DICTIONARY, at);
    this.sink.data.setUint16(at + Value.SHAPE, shape, true);
    let end = at + Value.FIELDS;
    let i = 0;
    try {
      // The engine loads a field by its position inside for-in, and by a search for its name outside.
      for (const key in value) {
        if (key !== keys[i]) break;
        end = this.value(value[key], end);
        i++;
      }
      for (; i < keys.length; i++) end = this.value(value[keys[i]], end);
    } catch (error) {
      throw within(error, stepTo(keys[i]));
    }
    return this.close(at, Tag.SHAPED, end);
  }

  #dictionary(value: Record<string, unknown>, keys: readonly string[], tag: Tag, at: number): number {
    // The engine boxes the result of `**`, and would then compile every later position as a possible fraction.
    const slots =
      keys.length <= Value.LARGEST_SMALL_DICTIONARY ? 0 : 2 << (31 - Math.clz32((3 * keys.length - 1) >> 1));
    let end = at + Value.SLOT_OFFSETS + slots * Value.OFFSET_BYTES;
    if (end > this.limit) this.makeRoom(end);
    this.#put(at + Value.COUNT, keys.length);
    this.#put(at + Value.SLOTS, slots);
    if (slots !== 0) {
      seed ??= host.random32();
      this.#put(at + Value.SEED, seed);
      this.sink.bytes.fill(0, at + Value.SLOT_OFFSETS, end);
    }
    for (const key of keys) {
      try {
        if (slots !== 0) this.#put(this.#freeSlot(at, slots, key), end - at);
        end = this.value(value[key], this.string(key, end));
      } catch (error) {
        throw within(error, stepTo(key));
      }
    }
    return this.close(at, tag, end);
  }

  /** Where the offset of `key` goes, in the dictionary at `at`. */
  #freeSlot(at: number, slots: number, key: string): number {
    for (let slot = slotOf(key, seed as number, slots); ; slot = (slot + 1) & (slots - 1)) {
      const offset = at + Value.SLOT_OFFSETS + slot * Value.OFFSET_BYTES;
      if (this.sink.data.getUint32(offset, true) === 0) return offset;
    }
  }

  #array(value: unknown[], at: number, site: Site): number {
    if (!Array.isArray(value)) throw new Refusal('an object that is an array by its prototype alone');
    const count = value.length;
    const short = count <= Value.LONGEST_SHORT_ARRAY;
    // A plain index here, where all kinds of array pass, would make the engine box the numbers in the caller's own.
    const doublesEnd =
      short || typeof Reflect.get(value, 0) !== 'number' ? 0 : this.doubles(value, count, at);
    if (doublesEnd !== 0) {
      refuseNamedBesideNumbers(value, count);
      return doublesEnd;
    }
    let end = at + (short ? Value.SHORT_ELEMENTS : Value.OFFSETS + offsetsFor(count) * Value.OFFSET_BYTES);
    // Each element takes a byte at least, so asking for them all refuses a vast sparse array at once.
    if (end + count > this.limit) this.makeRoom(end + count);
    if (short) this.sink.bytes[at + Value.COUNT] = count;
    else this.#put(at + Value.COUNT, count);
    let present = count;
    let i = 0;
    try {
      for (; i < count; i++) {
        if (!short && i % Value.STRIDE === 0) {
          this.#put(at + Value.OFFSETS + (i / Value.STRIDE) * Value.OFFSET_BYTES, end - at);
        }
        if (end > this.limit) this.makeRoom(end);
        const element = value[i];
        if (element !== undefined || i in value) end = this.value(element, end, site);
        else {
          this.sink.bytes[end++] = Tag.HOLE;
          present--;
        }
      }
    } catch (error) {
      throw within(error, `[${i}]`);
    }
    refuseNamedProperties(value, present);
    return this.close(at, short ? Tag.SHORT_ARRAY : Tag.ARRAY, end);
  }

  #binary(type: number, value: object, at: number): number {
    if (!hasBytes(type, value))
      throw new Refusal('binary data that was transferred, is out of bounds or is behind a proxy');
    const content = bytesIn(value);
    const end = at + Value.BINARY_BYTES + content.length;
    if (end > this.limit) this.makeRoom(end);
    this.sink.bytes[at + Value.BINARY_TYPE] = type;
    this.sink.bytes.set(content, at + Value.BINARY_BYTES);
    return this.close(at, Tag.BINARY, end);
  }

  #collection(value: Map<unknown, unknown>, isMap: boolean, at: number): number {
    const members = contentsOf(value, membersOf);
    this.#put(at + Value.COUNT, members.length / 2);
    let end = at + Value.MEMBERS;
    let i = 0;
    try {
      for (; i < members.length; i += isMap ? 1 : 2) end = this.value(members[i], end);
    } catch (error) {
      throw within(
        error,
        i % 2 === 0 ? `.${isMap ? 'keys' : 'values'}()[${i / 2}]` : `.get(${describe(members[i - 1])})`,
      );
    }
    return this.close(at, isMap ? Tag.MAP : Tag.SET, end);
  }
}

function refuseDisguised(value: object): void {
  if (isDisguised(value)) throw new Refusal('a built-in object whose prototype was changed');
}

function timeOf(date: Date): number {
  return date.getTime();
}

function partsOf({ source, flags, lastIndex }: RegExp): unknown[] {
  return [source, flags, lastIndex];
}

/** Each key, followed by its value. */
function membersOf(collection: Map<unknown, unknown>): unknown[] {
  const members: unknown[] = [];
  collection.forEach((member: unknown, key: unknown): void => {
    members.push(key, member);
  });
  return members;
}

/** Taken while in use, so that a getter which encodes something itself gets another. */
let spare: Encoder | undefined;

/** Encodes a value. The result is overwritten by the next call: `clone` it to keep it across user code. */
export function encode(name: string | undefined, value: unknown): Sink {
  const encoder = spare ?? new Encoder(256);
  if (isLongText(value) && encoder.sink.native !== undefined) return new LongText(value);
  spare = undefined;
  encoder.sink.length = 0;
  encoder.append(name, value);
  // A thread must not keep a private copy of the largest value it ever stored.
  if (encoder.sink.length <= SCRATCH_BYTES) spare = encoder;
  return encoder.sink;
}
