/** One version of a file, as entries or as a single value. */

import { isAbsolute, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onAbort } from '../../common/abort.js';
import { describe, InvalidArgumentError } from '../../common/errors.js';
import type { Key } from '../../values/types.js';
import { FileError } from '../errors.js';
import { setField } from '../formats/document.js';
import { formatOf, readerOf } from '../formats/index.js';
import { Source } from '../input/source.js';
import { textChunks } from '../input/text.js';
import { checkOptionsFit, type FileFormat, type FileOptions, FORMATS } from '../options.js';
import { typed } from '../types/convert.js';
import type { Item, ParseContext } from './context.js';
import { DuplicateDetector } from './duplicate-detector.js';
import { type Entry, KeyExtractor } from './key-extractor.js';
import { applySchema } from './schema.js';

/** Fixed now, so that a later change of directory does not move the file. Symlinks are followed at each load. */
export function absolutePath(path: string | URL): string {
  if (
    path instanceof URL ? path.protocol === 'file:' : typeof path === 'string' && path.startsWith('file://')
  ) {
    return fileURLToPath(path);
  }
  if (typeof path === 'string' && path !== '') return isAbsolute(path) ? path : resolve(path);
  throw new InvalidArgumentError(undefined, `the path is a string or a file: URL, not ${describe(path)}.`);
}

export function checkFormat(path: string, options: FileOptions): FileFormat {
  const format = formatOf(path, options);
  if (format !== undefined) {
    checkOptionsFit(format, options);
    return format;
  }
  const message = `the file's name does not say its format. Set the format option to one of ${FORMATS.join(', ')}.`;
  throw new FileError('ERR_FILE_FORMAT', undefined, path, message, { option: 'format' });
}

/**
 * Opens the file and passes on what `read` yields. It ends without an error only if all of that came from one
 * version of the file, which it then shows to `done`.
 */
export async function* fromOneVersion<T>(
  context: ParseContext,
  read: (source: Source) => AsyncIterable<T>,
  done?: (source: Source) => void,
): AsyncGenerator<T> {
  const source = await Source.open(context);
  // A consumer that gives up may never resume this generator.
  const close = (): Promise<void> => source.close().catch((): void => {});
  const cancelAbort = onAbort(context.signal, close);
  try {
    context.signal?.throwIfAborted();
    try {
      yield* read(source);
    } catch (error) {
      // A half-written file has all kinds of faults, of which only this one is worth reporting.
      context.signal?.throwIfAborted();
      await source.verify();
      throw error;
    }
    await source.verify();
    done?.(source);
  } finally {
    cancelAbort();
    await close();
  }
}

/** Runs `results` to its end, where the file is verified. */
export async function lastOf<T>(results: AsyncIterable<T>): Promise<T> {
  let last: T | undefined;
  for await (last of results);
  return last as T;
}

export async function* itemsOf(context: ParseContext, source: Source): AsyncGenerator<Item[]> {
  if (context.format === 'binary') {
    const message = "the format 'binary' is for a SnapshotBuffer. Use one, or change the format option.";
    throw context.error('ERR_FILE_FORMAT', message, { option: 'format' });
  }
  const items = (await readerOf(context.format))(context, textChunks(context, source));
  yield* context.options.types === undefined ? items : typed(context, items);
}

/** Batches of entries. A key comes twice only if the later entry is meant to win. */
export function entriesOf(context: ParseContext, source: Source, forSet: boolean): AsyncGenerator<Entry[]> {
  return distinctEntries(context, (): AsyncIterable<Item[]> => itemsOf(context, source), forSet);
}

/** A set loses nothing to a repeat, and in Java and in INI files the last setting wins. */
function duplicatesRule(
  { options, format, detected }: ParseContext,
  forSet: boolean,
): 'error' | 'first' | 'last' {
  const lastWins =
    forSet || format === 'properties' || format === 'ini' || detected.layered || detected.hosts;
  return options.duplicates ?? (lastWins ? 'last' : 'error');
}

/** Applies the `duplicates` option. `read` is called a second time if the lines of a repeated key are needed. */
export async function* distinctEntries(
  context: ParseContext,
  read: () => AsyncIterable<Item[]>,
  forSet: boolean,
): AsyncGenerator<Entry[]> {
  const keys = new KeyExtractor(context, forSet);
  const detector = duplicatesRule(context, forSet) === 'error' ? new DuplicateDetector() : undefined;
  const seen = context.options.duplicates === 'first' ? new Set<Key>() : undefined;
  for await (const items of read()) {
    const entries: Entry[] = [];
    for (const entry of await keys.entriesOf(items)) {
      if (entry === undefined || seen?.has(entry[0])) continue;
      seen?.add(entry[0]);
      detector?.add(entry[0]);
      entries.push(entry);
    }
    if (seen !== undefined) context.keepItems(entries.length, seen.size);
    yield entries;
  }
  // Reading may have shown that repeats are meant.
  const suspect = duplicatesRule(context, forSet) === 'error' ? await detector?.suspects() : undefined;
  if (suspect === undefined) return;
  const lines = new Map<Key, number | undefined>();
  for await (const items of read()) {
    (await keys.entriesOf(items)).forEach((entry: Entry | undefined, i: number): void => {
      if (entry === undefined || !suspect(entry[0])) return;
      if (lines.has(entry[0])) throw context.duplicate(entry[0], lines.get(entry[0]), items[i].line);
      lines.set(entry[0], items[i].line);
    });
  }
}

async function keyedValue(context: ParseContext, source: Source): Promise<Map<Key, unknown>> {
  const map = new Map<Key, unknown>();
  for await (const entries of entriesOf(context, source, false)) {
    for (const [key, value] of entries) map.set(key, value);
    context.keepItems(entries.length, map.size);
  }
  return map;
}

/** Named items make an object, which is one record to a schema. Others make an array of records. */
async function plainValue(context: ParseContext, source: Source): Promise<unknown> {
  const { schema } = context.options;
  const array: unknown[] = [];
  const object: Record<string, unknown> = {};
  const lines = new Map<string | undefined, number | undefined>();
  for await (const items of itemsOf(context, source)) {
    if (context.detected.named) {
      for (const { name, value, line } of items) {
        const rule = lines.has(name) ? duplicatesRule(context, false) : 'last';
        if (rule === 'error') throw context.duplicate(name, lines.get(name), line);
        if (rule === 'first') continue;
        setField(object, name as string, value);
        lines.set(name, line);
      }
    } else {
      const values = items.map(({ value }: Item): unknown => value);
      const lineOf = (i: number): number | undefined => items[i].line;
      for (const value of schema ? await applySchema(context, values, lineOf) : values) array.push(value);
    }
    context.keepItems(items.length, 2 * lines.size + array.length / 4);
  }
  if (!context.detected.named) return array;
  return schema ? (await applySchema(context, [object], (_, member) => lines.get(member)))[0] : object;
}

/** The whole file, yielded once: a `Map` if there is a key, an object for named items, and else an array. */
export async function* wholeValue(context: ParseContext, source: Source): AsyncGenerator<unknown> {
  yield context.options.key === undefined ? plainValue(context, source) : keyedValue(context, source);
}
