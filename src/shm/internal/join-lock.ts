/** The lock under which a heap's file is created, joined and removed. See lifetime.ts. */
import { closeSync, fstatSync, readdirSync, readSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { OnecopyError } from '../../common/errors.js';
import { Control, FileLock } from '../thread/layout.js';
import { type Libc, LockKind } from '../thread/libc.js';
import { accessError, openHeapFile } from './heap-file.js';

const TIMEOUT_MS: number = 30_000;

/** Blocks until `isDone` says so, which it returns, or for `ms`. */
export function pollUntil(libc: Libc, ms: number, isDone: () => boolean): boolean {
  const nothing = new Int32Array(new SharedArrayBuffer(4));
  for (const deadline = libc.monotonicTime() + ms; !isDone(); Atomics.wait(nothing, 0, 0, 1)) {
    if (libc.monotonicTime() > deadline) return false;
  }
  return true;
}

/**
 * Opens the file that has this name and takes its join lock. Returns the descriptor for `releaseJoinLock`, or `undefined` if
 * there is no file and `create` is not set.
 */
export function takeJoinLock(
  libc: Libc,
  file: string,
  create: boolean,
  timeout: number = TIMEOUT_MS,
): number | undefined {
  for (;;) {
    const fd = openHeapFile(file, create);
    if (fd === undefined) return undefined;
    let taken = false;
    try {
      if (!pollUntil(libc, timeout, (): boolean => libc.tryLock(fd, FileLock.JOIN, LockKind.EXCLUSIVE))) {
        throw new OnecopyError(
          'ERR_HEAP_BUSY',
          undefined,
          `another process has been joining or leaving the heap in ${file} for ${timeout / 1000} s. It is ` +
            'probably stopped or in a debugger: let it continue, or kill it.',
        );
      }
      // The lock's last holder may have removed the file.
      taken = fstatSync(fd).nlink !== 0;
      if (taken) return fd;
    } finally {
      if (!taken) releaseJoinLock(libc, fd);
    }
  }
}

export function releaseJoinLock(libc: Libc, fd: number): void {
  // Closing alone would leave the lock with a child that another thread has forked and that has yet to exec.
  libc.unlock(fd, FileLock.JOIN);
  closeSync(fd);
}

/** The start of the control area, or `undefined` if the file is empty. Throws if the file is no heap. */
export function readHeader(fd: number, file: string): Uint32Array | undefined {
  const header = new Uint32Array(Control.HEADER_WORDS);
  if (readSync(fd, header, 0, header.byteLength, 0) === 0) return undefined;
  if (header[Control.MAGIC] === Control.MAGIC_VALUE) return header;
  throw accessError(file, 'exists and is not a heap. Move it away, or choose another name or dir.');
}

/** Removes the doorbells beside a heap's file. */
export function removeDoorbells(file: string): void {
  const [folder, prefix] = [dirname(file), `${basename(file)}.`];
  for (const entry of readdirSync(folder)) {
    const isDoorbell = entry.startsWith(prefix) && /^\d+$/.test(entry.slice(prefix.length));
    if (isDoorbell) rmSync(join(folder, entry), { force: true });
  }
}
