/**
 * How a shared heap is created, joined and removed, by processes that may be killed at any step.
 *
 * All state is in locks on single bytes of the file, which the kernel releases when their process ends. They are
 * open file description locks (fcntl(2)), so they mean the same in every PID namespace.
 *
 *   JOIN      exclusive   held while creating, joining or removing, so those never overlap
 *   MAPPED    shared      held by each member, from when the heap is whole until the process has gone
 *   STAYING   shared      the same, but given up when the process starts to exit
 *
 * Under JOIN, the file is a live heap if somebody holds MAPPED. Otherwise it is empty, or is what killed members
 * or a killed creator left, and is replaced. No file is ever truncated, so no mapping loses its pages.
 *
 * A process that exits gives up STAYING under JOIN. If nobody is left staying, it waits a moment for the others
 * that are exiting to go, and has the file removed after its own last JavaScript has run. It keeps JOIN until
 * then, so there are never two heaps of one name in use.
 */
import { closeSync, fstatSync, unlinkSync } from 'node:fs';
import { OnecopyError } from '../../common/errors.js';
import { Format } from '../../heap/layout.js';
import { host } from '../../platform/host.js';
import { isNode } from '../../platform/runtime.js';
import { Control, FileLock } from '../thread/layout.js';
import { type Libc, LockKind } from '../thread/libc.js';
import type { Mapping } from '../thread/mapping.js';
import { accessError, openHeapFile } from './heap-file.js';
import { pollUntil, readHeader, releaseJoinLock, removeDoorbells, takeJoinLock } from './join-lock.js';
import { createMapped, type Mapped, mapExisting, maxBytesIn } from './map-file.js';
import { requireLibc, threadModule } from './requirements.js';

/** How long an exiting process waits for the join lock, and for others that are exiting. After that it leaves the file. */
const LEAVE_MS: number = 500;

const START_AFRESH: string =
  'Give this release a heap of another name, or stop every process that has the heap before starting it.';

interface OpenHeap {
  readonly heap: SharedArrayBuffer;
  readonly mapping: Mapping;
}

/** Makes this process a member of the heap in `file`, until it ends. */
export function openHeap(file: string, maxBytes: number | undefined, create: boolean): OpenHeap {
  const { libc, koffi } = requireLibc();
  for (;;) {
    const lock = takeJoinLock(libc, file, create);
    if (lock === undefined) throw notInUse(file);
    try {
      const header = readHeader(lock, file);
      if (header !== undefined && libc.isLocked(lock, FileLock.MAPPED)) {
        checkAgreement(file, header, maxBytes);
        return join(libc, koffi, file, (fd: number): Mapped => mapExisting(libc, fd, maxBytesIn(header)));
      }
      if (!create) throw notInUse(file);
      removeDoorbells(file);
      let created: OpenHeap | undefined;
      try {
        if (header === undefined) {
          created = join(libc, koffi, file, (fd: number): Mapped => createMapped(libc, fd, file, maxBytes));
          return created;
        }
      } finally {
        if (created === undefined) unlinkSync(file);
      }
    } finally {
      releaseJoinLock(libc, lock);
    }
  }
}

function notInUse(file: string): OnecopyError {
  return new OnecopyError('ERR_NO_HEAP', undefined, `no process has the heap in ${file}.`);
}

function checkAgreement(file: string, header: Uint32Array, maxBytes: number | undefined): void {
  const theirs = `${header[Control.HEAP_VERSION]}.${header[Control.VERSION]}`;
  const ours = `${Format.VERSION}.${Control.VERSION_VALUE}`;
  if (theirs !== ours) {
    throw new OnecopyError(
      'ERR_LAYOUT_MISMATCH',
      undefined,
      `the processes that share ${file} run a version of onecopy with layout ${theirs}, and this one has ` +
        `layout ${ours}. ${START_AFRESH}`,
    );
  }
  if (maxBytes !== undefined && maxBytes !== maxBytesIn(header)) {
    throw new OnecopyError(
      'ERR_ALREADY_CONFIGURED',
      undefined,
      `the heap in ${file} is in use with maxBytes ${maxBytesIn(header)}, not ${maxBytes}. ${START_AFRESH} ` +
        'To take its limit as it is, leave maxBytes out.',
    );
  }
}

/** Needs the join lock. */
function join(libc: Libc, koffi: string, file: string, map: (fd: number) => Mapped): OpenHeap {
  // A mapping keeps its descriptor's locks for as long as it lasts, so this is not the join lock's.
  const fd = openHeapFile(file, false);
  if (fd === undefined) throw accessError(file, 'was removed while this process was opening it.');
  try {
    const { heap, ...addresses } = map(fd);
    libc.tryLock(fd, FileLock.STAYING, LockKind.SHARED);
    libc.tryLock(fd, FileLock.MAPPED, LockKind.SHARED);
    const { dev, ino } = fstatSync(fd, { bigint: true });
    const processKey = [host.random32(), host.random32()] as const;
    const mapping = { ...addresses, module: threadModule(), koffi, file, fd, dev, ino, processKey };
    if (host.isMainThread()) process.once('exit', (): void => leave(libc, mapping));
    return { heap, mapping };
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

function leave(libc: Libc, { file, fd, ino }: Mapping): void {
  try {
    const lock = takeJoinLock(libc, file, false, LEAVE_MS);
    if (lock === undefined) return;
    libc.unlock(fd, FileLock.STAYING);
    const isLast =
      fstatSync(lock, { bigint: true }).ino === ino &&
      !libc.isLocked(fd, FileLock.STAYING) &&
      pollUntil(libc, LEAVE_MS, (): boolean => !libc.isLocked(fd, FileLock.MAPPED));
    if (!isLast) {
      releaseJoinLock(libc, lock);
      return;
    }
    removeDoorbells(file);
    // Bun and Deno may end without running the C library's exit handlers.
    if (isNode) libc.unlinkAtExit(file);
    else unlinkSync(file);
  } catch {
    // The file stays, as after a kill, and the next process replaces it.
  }
}
