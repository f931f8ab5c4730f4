/** Listing and removing heaps' files, without joining them. */
import { closeSync, fstatSync, readdirSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { OnecopyError } from '../../common/errors.js';
import { FileLock } from '../thread/layout.js';
import { checkFolder, openHeapFile, SUFFIX } from './heap-file.js';
import { readHeader, releaseJoinLock, removeDoorbells, takeJoinLock } from './join-lock.js';
import { maxBytesIn } from './map-file.js';
import { requireLibc } from './requirements.js';

export interface HeapListing {
  readonly name: string;
  readonly file: string;
  /** False if it is what killed processes left behind. */
  readonly inUse: boolean;
  /** The memory that the file takes. */
  readonly bytes: number;
  readonly maxBytes: number;
}

const BLOCK_BYTES: number = 512;

/** In order of name. Files that `shareHeap` would refuse are left out. */
export function listHeaps(folder: string): HeapListing[] {
  const { libc } = requireLibc();
  const entries = checkFolder(folder) ? readdirSync(folder).sort() : [];
  return entries.flatMap((entry: string): HeapListing[] => {
    const [name, file] = [entry.slice(0, -SUFFIX.length), join(folder, entry)];
    let fd: number | undefined;
    try {
      fd = entry.endsWith(SUFFIX) ? openHeapFile(file, false) : undefined;
      if (fd === undefined) return [];
      const header = readHeader(fd, file);
      const [inUse, bytes] = [libc.isLocked(fd, FileLock.MAPPED), fstatSync(fd).blocks * BLOCK_BYTES];
      return [{ name, file, inUse, bytes, maxBytes: header === undefined ? 0 : maxBytesIn(header) }];
    } catch (error) {
      if (error instanceof OnecopyError) return [];
      throw error;
    } finally {
      if (fd !== undefined) closeSync(fd);
    }
  });
}

/** Removes what killed processes left behind, and throws if any process has the heap. */
export function removeHeap(file: string): void {
  const { libc } = requireLibc();
  const lock = takeJoinLock(libc, file, false);
  if (lock === undefined) throw new OnecopyError('ERR_NO_HEAP', undefined, `there is no heap in ${file}.`);
  try {
    readHeader(lock, file);
    if (libc.isLocked(lock, FileLock.MAPPED)) {
      throw new OnecopyError(
        'ERR_HEAP_IN_USE',
        undefined,
        `the heap in ${file} is in use. Stop its processes first.`,
      );
    }
    removeDoorbells(file);
    unlinkSync(file);
  } finally {
    releaseJoinLock(libc, lock);
  }
}
