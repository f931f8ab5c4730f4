/** Reads of one key in the current table. Each is a read section around one probe, and nothing is allocated. */
import type { Handle } from '../heap/handle.js';
import { wordOf } from '../heap/memory.js';
import { beginRead, endRead } from '../heap/sections.js';
import { decode } from '../values/decode.js';
import { stageKey } from '../values/keys.js';
import { checkPath, decodeIn } from '../values/path.js';
import type { Key, Step } from '../values/types.js';
import { currentEdition } from './edition.js';
import { findValue } from './table.js';

export function getCurrent(handle: Handle, key: Key): unknown {
  handle.cell();
  const hash = stageKey(handle.name, key);
  beginRead();
  try {
    const value = findValue(wordOf(currentEdition(handle)), hash);
    return value === 0 ? undefined : decode(value * 4);
  } finally {
    endRead();
  }
}

export function getInCurrent(handle: Handle, key: Key, path: readonly Step[]): unknown {
  checkPath(handle.name, path);
  handle.cell();
  const hash = stageKey(handle.name, key);
  beginRead();
  try {
    const value = findValue(wordOf(currentEdition(handle)), hash);
    return value === 0 ? undefined : decodeIn(value * 4, path);
  } finally {
    endRead();
  }
}

export function hasCurrent(handle: Handle, key: Key): boolean {
  handle.cell();
  const hash = stageKey(handle.name, key);
  beginRead();
  try {
    return findValue(wordOf(currentEdition(handle)), hash) !== 0;
  } finally {
    endRead();
  }
}
