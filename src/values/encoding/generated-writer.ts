/**
 * Generated code for a shape that a thread stores often. The engine then finds each field at a known place, and
 * knows the object's prototype without a call into its runtime.
 *
 * Each place where an object can stand remembers the shape that was last there. Testing that guess costs less
 * than listing the object's keys and looking them up.
 */
import { tiny } from '../../heap/memory.js';
import { onDetach } from '../../heap/self.js';
import { generate } from '../generate.js';
import { stepTo, within } from './refusal.js';

/** A shape that has been written this often is likely to be written enough to repay the compiling. */
const WRITES_BEFORE_GENERATING: number = 200;
const TINY_WRITES_BEFORE_GENERATING: number = 2;

/** A field of a shape, with the members of any container in it. */
export interface Site {
  expected: ShapeWriter | undefined;
}

/** What generated code needs of an encoder. Each takes the byte at which to write, and returns the next. */
export interface FieldWriter {
  string(text: string, at: number): number;
  number(value: number, at: number): number;
  boolean(value: boolean, at: number): number;
  value(value: unknown, at: number, site: Site): number;
}

export interface ShapeWriter {
  readonly shape: number;
  /** Whether it has `Object.prototype`, and `Object.keys` would give this shape's keys. It runs no getter. */
  fits(value: object): boolean;
  /** Reads each field once, in order. */
  write(encoder: FieldWriter, value: object, at: number): number;
}

/** Serves whole values, and the fields of records that have no generated writer. */
export const commonSite: Site = { expected: undefined };

/** By shape: its writer, or how often it was written without one. */
const writers: Map<number, ShapeWriter | number> = new Map();

onDetach((): void => {
  writers.clear();
  commonSite.expected = undefined;
});

/** Counts a write of the shape, and returns its writer if it has one by now. */
export function writerFor(shape: number, keys: readonly string[]): ShapeWriter | undefined {
  const known = writers.get(shape) ?? 0;
  if (typeof known !== 'number') return known;
  const due = tiny ? TINY_WRITES_BEFORE_GENERATING : WRITES_BEFORE_GENERATING;
  if (known > due) return undefined;
  const writer = known === due && keys.length !== 0 ? generateWriter(shape, keys) : undefined;
  writers.set(shape, writer ?? known + 1);
  return writer;
}

function generateWriter(shape: number, keys: readonly string[]): ShapeWriter | undefined {
  const scope = {
    sites: keys.map((): Site => ({ expected: undefined })),
    blame: (error: unknown, field: number): unknown => within(error, stepTo(keys[field])),
  };
  const each = (code: (key: string, i: number) => string): string =>
    keys.map((key: string, i: number): string => code(JSON.stringify(key), i)).join('');
  // The `in` is there to tell the engine the hidden class, so a proxy that throws at it takes the plain path.
  // Inherited keys come last, so only the last has to be tested.
  return generate(
    scope,
    (): string => `{shape:${shape},
fits(o){try{if(!(${JSON.stringify(keys[0])} in o))return false}catch{return false}
if(Object.getPrototypeOf(o)!==Object.prototype)return false;
let i=0,own=false;for(const k in o){switch(i++){${each((key, i) => `case ${i}:if(k===${key})break;return false;`)}default:return false}
if(i===${keys.length})own=Object.prototype.hasOwnProperty.call(o,k)}return own},
write(e,o,at){let i,v;try{${each((key, i) => `i=${i};v=o[${key}];at=typeof v==='string'?e.string(v,at):typeof v==='number'?e.number(v,at):typeof v==='boolean'?e.boolean(v,at):e.value(v,at,sites[${i}]);`)}}
catch(error){throw blame(error,i)}return at}}`,
  );
}
