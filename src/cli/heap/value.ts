/** What `onecopy heap get` reads. It takes no lock of an object's, and counts as no use of a cache. */

import { readValue } from '../../cache/store/entry.js';
import { Cache } from '../../cache/store/layout.js';
import { contains, previewOf } from '../../cache/store/lookup.js';
import { find, stage } from '../../cache/store/table.js';
import { CacheThreadState } from '../../cache/store/thread-state.js';
import { describe, OnecopyError } from '../../common/errors.js';
import type { Handle } from '../../heap/objects/handle.js';
import { inReadSection } from '../../heap/reclaim/sections.js';
import * as library from '../../index.js';
import { keepingStored } from '../../values/classes.js';
import type { Key } from '../../values/types.js';
import { isCache, openExisting } from './existing.js';

/** The reading methods that the public classes have between them. */
interface Readable {
  get(key?: Key): unknown;
  has(key: Key): boolean;
  at(index: number): unknown;
  tryGet(): unknown;
  contents(): unknown;
  readonly length: number;
}

/** One part of an object, or `undefined` if it has none under that key. */
type Lookup = (key: Key) => { value: unknown } | undefined;

const CLASSES = library as unknown as Record<string, new (name: string, ...rest: unknown[]) => Readable>;

/** It takes no read buffer, since it records no reads. */
class CacheViewer extends CacheThreadState {
  override cell(): number {
    return this.handle.cell();
  }

  peek(key: Key): ReturnType<Lookup> {
    if (!contains(this, key)) return undefined;
    const [cell, hash] = [this.cell(), stage(this.name, key)];
    return inReadSection((): ReturnType<Lookup> => {
      const entry = find(cell + Cache.ENTRIES, hash);
      return entry === 0 ? undefined : { value: readValue(entry) };
    });
  }
}

/** What a constructor needs after the name, given the settings that the object was created with. */
function argumentsFor(kind: string, settings: string): unknown[] {
  const number = Number(/\d+/.exec(settings)?.[0]);
  if (kind === 'Lazy') return [(): void => {}];
  if (kind === 'Guarded') return [{}];
  if (kind === 'CountDownLatch') return [0];
  if (kind === 'BlockingQueue') return Number.isNaN(number) ? [] : [{ capacity: number }];
  if (kind !== 'AtomicRecord') return Number.isNaN(number) ? [] : [number];
  const fields: string[] = JSON.parse(settings.slice(settings.indexOf('[')));
  return [Object.fromEntries(fields.map((field: string): [string, null] => [field, null]))];
}

function partOf(whole: unknown, key: Key): ReturnType<Lookup> {
  if (whole instanceof Map) return whole.has(key) ? { value: whole.get(key) } : undefined;
  const owns = typeof whole === 'object' && whole !== null && Object.hasOwn(whole, String(key));
  return owns ? { value: (whole as Record<string, unknown>)[String(key)] } : undefined;
}

function readerOf(handle: Handle): { whole(): unknown; lookup: Lookup } {
  const { name, kind, settings } = handle.label;
  if (isCache(kind)) {
    const cache = new CacheViewer(handle);
    return { whole: (): unknown => previewOf(cache), lookup: (key: Key) => cache.peek(key) };
  }
  if (/Mutex|Lock|Condition|Barrier/.test(kind) || !Object.hasOwn(CLASSES, kind)) {
    throw new OnecopyError('ERR_NOT_FOUND', name, `a ${kind} has no value. See onecopy heap status.`);
  }
  const object = new CLASSES[kind](name, ...argumentsFor(kind, settings));
  const whole = (): unknown => (kind === 'Lazy' ? object.tryGet() : object.contents());
  const lookup: Lookup = (key: Key) => {
    if (kind.endsWith('Set')) return object.has(key) ? { value: true } : undefined;
    if (kind.endsWith('Map')) {
      const value = object.get(key);
      return value !== undefined || object.has(key) ? { value } : undefined;
    }
    if (!/Array|List/.test(kind)) return partOf(whole(), key);
    if (typeof key !== 'number' || !Number.isInteger(key) || key < 0 || key >= object.length)
      return undefined;
    return { value: kind.endsWith('List') ? object.at(key) : object.get(key) };
  };
  return { whole, lookup };
}

/** The keys that a word of the command line can stand for, likeliest first. */
function keysFor(text: string): Key[] {
  const keys: Key[] = [text];
  if (text.trim() !== '' && !Number.isNaN(Number(text))) keys.push(Number(text));
  if (/^-?\d+n?$/.test(text)) keys.push(BigInt(text.replace('n', '')));
  return keys;
}

/** The object's value, or the start of a collection; or with `key`, that part of it. */
export function readObject(name: string, key: string | undefined): unknown {
  return keepingStored((): unknown => {
    const { whole, lookup } = readerOf(openExisting(name));
    if (key === undefined) return whole();
    for (const candidate of keysFor(key)) {
      const found = lookup(candidate);
      if (found !== undefined) return found.value;
    }
    throw new OnecopyError('ERR_NOT_FOUND', name, `it has no key ${describe(key)}.`);
  });
}
