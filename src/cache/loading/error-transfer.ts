/** What a load threw, as data that another thread can throw again. */
import { describe, OnecopyError } from '../../common/errors.js';
import { encode } from '../../values/encode.js';

/** Causes nested deeper than this are dropped, which also ends a cycle. */
const MAX_DEPTH: number = 8;
const MAX_MEMBERS: number = 32;

const CLASSES: readonly ErrorConstructor[] = [
  EvalError,
  RangeError,
  ReferenceError,
  SyntaxError,
  TypeError,
  URIError,
];

interface PackedError {
  /** The nearest class that every thread has. */
  readonly base: string;
  readonly name: string;
  readonly message: string;
  readonly stack: string | undefined;
  /** `code`, and other enumerable properties that are data. */
  readonly fields: readonly (readonly [string, unknown])[];
  readonly cause: Packed | undefined;
  readonly errors: readonly Packed[] | undefined;
}

export type Packed = PackedError | { readonly thrown: unknown };

function isData(value: unknown): boolean {
  try {
    encode(undefined, value);
    return true;
  } catch {
    return false;
  }
}

function baseOf(error: Error): string {
  if (error instanceof OnecopyError) return 'OnecopyError';
  if (error instanceof AggregateError) return 'AggregateError';
  return CLASSES.find((known: ErrorConstructor): boolean => error instanceof known)?.name ?? 'Error';
}

function isError(thrown: unknown): thrown is Error {
  // Errors of another realm fail the first test, and a DOMException fails the second.
  return thrown instanceof Error || Object.prototype.toString.call(thrown) === '[object Error]';
}

function packError(error: Error, depth: number): PackedError {
  const keys = new Set(['code', ...Object.keys(error)]);
  for (const key of ['name', 'message', 'stack', 'cause']) keys.delete(key);
  const nested = (inner: unknown): Packed => pack(inner, depth + 1);
  const members = error instanceof AggregateError && depth === 0 ? error.errors : undefined;
  return {
    base: baseOf(error),
    name: String(error.name),
    message: String(error.message),
    stack: typeof error.stack === 'string' ? error.stack : undefined,
    fields: [...keys]
      .map((key: string): [string, unknown] => [key, Reflect.get(error, key)])
      .filter(([, value]: [string, unknown]): boolean => value !== undefined && isData(value)),
    cause: 'cause' in error && depth < MAX_DEPTH ? nested(error.cause) : undefined,
    errors: members?.slice(0, MAX_MEMBERS).map(nested),
  };
}

/** Runs getters, so call it outside any section. What cannot be shared is described instead. */
export function pack(thrown: unknown, depth: number = 0): Packed {
  try {
    if (isError(thrown)) return packError(thrown, depth);
    if (isData(thrown)) return { thrown };
    const { name = 'Error', message, code } = thrown as Partial<Error & { code: unknown }>;
    if (typeof message === 'string')
      return packError(Object.assign(new Error(message), { name, code }), depth);
  } catch {
    // A getter threw. The waiters still have to hear that the load failed.
  }
  return packError(
    new Error(`${describe(thrown)} was thrown, which cannot be shared between threads.`),
    depth,
  );
}

function define(error: Error, key: string, value: unknown, enumerable: boolean): void {
  Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
}

function blank({ base, errors = [] }: PackedError): Error {
  if (base === 'OnecopyError') return new OnecopyError('', undefined, '');
  if (base === 'AggregateError') return new AggregateError(errors.map(unpack));
  return new (CLASSES.find((known: ErrorConstructor): boolean => known.name === base) ?? Error)();
}

export function unpack(packed: Packed): unknown {
  if ('thrown' in packed) return packed.thrown;
  const error = blank(packed);
  for (const key of ['name', 'message', 'stack'] as const) define(error, key, packed[key], false);
  for (const [key, value] of packed.fields) define(error, key, value, true);
  if (packed.cause !== undefined) define(error, 'cause', unpack(packed.cause), false);
  return error;
}
