/**
 * Generates the reader of a shape from one stored record of it, the sample. This is speculation on types, as in a
 * just-in-time compiler: each field is expected to be of the kind that it is in the sample, and is then read in line,
 * nested records and tuples of numbers included. A field of any other kind is left to the decoder. The function ends
 * in an object literal, so the engine builds the object in one step.
 *
 * Of the sample, only its keys, its shapes' numbers and its tuples' lengths enter the source.
 *
 * In the source, `b` and `d` are the heap's bytes and data view, `p` is the position, and `t` the tag there.
 */
import { bytes, data } from '../../heap/memory.js';
import { sizeAt, Tag, Value } from '../format.js';
import { generate } from '../generate.js';
import { shapeAt } from '../shapes.js';
import { readCached, readLatin1Within, Strings } from '../strings.js';
import type { RecordReader } from './records.js';

/** An engine is slow to optimize a long function, so records nested beyond this many fields keep their own readers. */
const MOST_FIELDS: number = 48;
const LONGEST_TUPLE: number = 4;

/** What a generated reader uses of the decoder. */
export interface Decoder {
  readonly cursor: { at: number; readonly end: number };
  finish(object: object): object;
}

function isNumber(tag: number): boolean {
  return tag >= Tag.SMALL_INT || (tag >= Tag.INT16 && tag <= Tag.DOUBLE);
}

/** The source of an object literal that gives each key the expression at its index in `values`. */
export function literalOf(keys: readonly string[], values: readonly string[]): string {
  // In a literal, `__proto__` sets the prototype unless it is computed.
  const name = (key: string): string => (key === '__proto__' ? '["__proto__"]' : JSON.stringify(key));
  return `{${keys.map((key: string, i: number): string => `${name(key)}:${values[i]}`).join()}}`;
}

/** The pieces that expect a kind of value end where a block is to follow, which runs if the value is of another. */
class Source {
  /** How many variables have been named. */
  #count: number = 0;

  /** Statements that read the fields of the record at byte `at`, and the literal that gathers them. */
  record(at: number): [statements: string, literal: string] {
    const { keys } = shapeAt(data.getUint16(at + Value.SHAPE, true));
    const names = this.#names(keys.length);
    let statements = '';
    let field = at + Value.FIELDS;
    for (const name of names) {
      statements += `let ${name};t=b[p];${this.#expect(field, name)}{cursor.at=p;${name}=next();p=cursor.at}`;
      field += sizeAt(field);
    }
    return [statements, literalOf(keys, names)];
  }

  #names(count: number): string[] {
    return Array.from({ length: count }, (): string => `v${this.#count++}`);
  }

  /** Sets `name` to the value at `p`, if that is like the one at byte `at`. */
  #expect(at: number, name: string): string {
    const tag = bytes[at];
    if (isNumber(tag)) return this.#number(name);
    if (tag >= Tag.SHORT_TEXT) {
      // A short text's bytes are the low end of the four that end with it. A record's header comes before them.
      const short = `t===0?'':cached(p,t,d.getInt32(p+t-4)&-1>>>32-8*t)`;
      const read = `t-=${Tag.SHORT_TEXT};p++;${name}=t>${Strings.LONGEST_CACHED}?text(p,t,cursor.end):${short};p+=t`;
      return `if(t>=${Tag.SHORT_TEXT}&&t<${Tag.SMALL_INT}){${read}}else`;
    }
    if (tag === Tag.FALSE || tag === Tag.TRUE)
      return `if(t>=${Tag.FALSE}&&t<=${Tag.TRUE}){${name}=t===${Tag.TRUE};p++}else`;
    if (this.#count >= MOST_FIELDS) return '';
    if (tag === Tag.SHORT_ARRAY) return this.#tuple(at, name);
    if (tag !== Tag.SHAPED) return '';
    const [statements, literal] = this.record(at);
    const guard = `t===${Tag.SHAPED}&&d.getUint16(p+${Value.SHAPE},true)===${data.getUint16(at + Value.SHAPE, true)}`;
    return `if(${guard}){p+=${Value.FIELDS};${statements}${name}=finish(${literal})}else`;
  }

  #number(name: string): string {
    const sized = (tag: Tag, type: string, size: number): string =>
      `if(t===${tag}){${name}=d.get${type}(p+${Value.PAYLOAD},true);p+=${Value.PAYLOAD + size}}else `;
    const wide =
      sized(Tag.DOUBLE, 'Float64', 8) + sized(Tag.INT32, 'Int32', 4) + sized(Tag.INT16, 'Int16', 2);
    return `${wide}if(t>=${Tag.SMALL_INT}){${name}=t-${Tag.SMALL_INT};p++}else`;
  }

  /** Numbers can be read twice without harm, so an array with anything else in it goes to the decoder whole. */
  #tuple(at: number, name: string): string {
    const length = bytes[at + Value.COUNT];
    if (length === 0 || length > LONGEST_TUPLE) return '';
    for (let i = 0, element = at + Value.SHORT_ELEMENTS; i < length; i++, element += sizeAt(element))
      if (!isNumber(bytes[element])) return '';
    const names = this.#names(length);
    const elements = names.map((element: string): string => `t=b[p];${this.#number(element)}{p=q;break a}`);
    const read = `let q=p,${names};p+=${Value.SHORT_ELEMENTS};${elements.join('')}${name}=finish([${names}])`;
    return `a:if(t===${Tag.SHORT_ARRAY}&&b[p+${Value.COUNT}]===${length}){${read}}if(${name}===undefined)`;
  }
}

/** A reader for the shape of the sound record at byte `at`, or `undefined` if generating code is forbidden. */
export function generateReader(at: number, { cursor, finish }: Decoder): RecordReader | undefined {
  return generate({ cursor, finish, text: readLatin1Within, cached: readCached }, (): string => {
    const [statements, literal] = new Source().record(at);
    return `(next,b,d)=>{let t,p=cursor.at;${statements}cursor.at=p;return${literal}}`;
  });
}
