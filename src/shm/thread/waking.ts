/**
 * Waking threads in other processes, which `Atomics.notify` cannot.
 *
 * A blocked thread sleeps in futex(2) on the heap's word itself. An event loop cannot wait on a futex without giving
 * it a thread, so a thread that waits asynchronously makes a named pipe beside the heap's file, named after its slot,
 * and has its event loop watch that. Ringing its doorbell writes a byte there. Bun cannot watch a pipe without being
 * kept alive by it, so it makes a datagram socket instead.
 *
 * The pipe is made before the doorbell word is read, and a ringer changes that word before it opens the pipe. So a
 * ring that finds no pipe, or the last owner's, is seen in the word.
 */
import { closeSync, constants, fstatSync, openSync, rmSync, writeSync } from 'node:fs';
import type * as Net from 'node:net';
import type { Core } from '../../heap/extension.js';
import type { Futex } from '../../heap/wait/futex.js';
import { isBun, isNode } from '../../platform/runtime.js';
import type { Libc } from './libc.js';
import type { Mapping } from './mapping.js';

/** A worker cannot be terminated inside a native call, so none lasts longer. */
const LONGEST_WAIT_MS: number = 50;
/** How often a thread that could not make its pipe reads its doorbell. */
const FALLBACK_POLL_MS: number = 20;
const RING: Uint8Array = Uint8Array.of(1);

/** How many pipes a thread keeps open to ring. Only Node closes a worker's descriptors when it is terminated. */
const KEPT_PIPES: number = isNode ? 16 : 0;

/** By path, oldest first. */
const pipes: Map<string, number> = new Map();

function openDoorbell(libc: Libc, path: string, onRing: () => void): Net.Socket {
  // Loaded here, since most threads never need it.
  const net = process.getBuiltinModule('node:net');
  rmSync(path, { force: true });
  if (isBun) {
    return net.connect({ fd: libc.openSocket(path) } as unknown as Net.NetConnectOpts).on('data', onRing);
  }
  // Reading into one buffer skips the stream's machinery.
  const onread = { buffer: new Uint8Array(64), callback: onRing };
  const options = { fd: libc.openPipe(path), readable: true, writable: false, onread };
  return new net.Socket(options).on('data', onRing);
}

function forgetPipe(path: string): void {
  const fd = pipes.get(path) as number;
  pipes.delete(path);
  closeSync(fd);
}

function ringPipe(path: string): void {
  const kept = pipes.get(path);
  if (kept !== undefined) {
    try {
      writeSync(kept, RING);
    } catch {
      // It is full, so its owner has been rung or has gone.
    }
    // The slot's next owner makes a new one.
    if (fstatSync(kept).nlink !== 0) return;
    forgetPipe(path);
  }
  // Opened for reading too, so that it never waits for a reader or raises SIGPIPE.
  const fd = openSync(path, constants.O_RDWR | constants.O_NONBLOCK | constants.O_NOFOLLOW);
  pipes.set(path, fd);
  try {
    writeSync(fd, RING);
  } finally {
    if (pipes.size > KEPT_PIPES) forgetPipe(pipes.keys().next().value as string);
  }
}

function ringDoorbell(libc: Libc, path: string): void {
  try {
    try {
      ringPipe(path);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENXIO') libc.sendTo(path, RING);
    }
  } catch {
    // Out of descriptors. The owner's next tick reads the word, as when a ringer dies.
  }
}

export function waking(libc: Libc, { file, heapAddress }: Mapping, core: Core): Futex {
  let state: 'unopened' | 'open' | 'broken' = 'unopened';
  let pending: (() => void) | undefined;

  const answer = (): void => {
    const onRing = pending;
    pending = undefined;
    onRing?.();
  };
  const fail = (cause: unknown): void => {
    state = 'broken';
    core.host.warn(new Error(`onecopy cannot be woken through ${file}.*, so it polls: ${cause}`, { cause }));
    core.host.setTimer(answer, FALLBACK_POLL_MS, false);
  };
  const ring = (slot: number): void => ringDoorbell(libc, `${file}.${slot}`);

  return {
    ring,
    wake: (index: number): void => libc.futexWake(heapAddress + index * 4),
    wait: (index: number, value: number, ms: number): boolean =>
      libc.futexWait(heapAddress + index * 4, value, Math.min(Math.max(0, ms), LONGEST_WAIT_MS)) &&
      ms <= LONGEST_WAIT_MS,

    listen(onRing: () => void): void {
      pending = onRing;
      if (state === 'broken') core.host.setTimer(answer, FALLBACK_POLL_MS, false);
      if (state === 'unopened') {
        try {
          openDoorbell(libc, `${file}.${core.ownSlot()}`, answer).on('error', fail).unref();
          state = 'open';
        } catch (error) {
          fail(error);
        }
      }
      if (state === 'open' && core.isRung()) ring(core.ownSlot());
    },
  };
}
