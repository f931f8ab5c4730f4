/**
 * One version of a file, read whole or not at all: an optimistic read, validated afterwards.
 *
 * A version is known by its identity: device, inode, size, and modification and change times. That tells two
 * versions apart only if they were written in different ticks of the file system's clock, so a file is read
 * only once it has been left alone for longer than a tick. Any later write then changes its identity.
 *
 * All reads go through one descriptor, so a rename or a swapped symlink cannot mix two files. A write in place
 * can, so `verify` looks at the descriptor again before anything is published.
 */
import { createHash } from 'node:crypto';
import type { BigIntStats } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { FileError } from '../errors.js';
import type { FileEnding, ParseContext } from '../load/context.js';
import { endingOf, TAIL_BYTES, unfinishedSettleMs } from './unfinished.js';

/** Small enough to parse without holding up the event loop. */
export const CHUNK_BYTES: number = 2 ** 15;

const GZIP_MAGIC: Buffer = Buffer.of(0x1f, 0x8b);
const DEFAULT_SETTLE_MS: number = 100;
/** Kernels stamp files with a clock that ticks every 1 to 16 ms. FAT and some network mounts take 2 s. */
const FINE_TICK_MS: number = 20;
const COARSE_TICK_MS: number = 2020;
/** How often a file that looks half written is looked at. */
const POLL_MS: number = 50;
/** How many changes a load sits out before it leaves the matter to the next load. */
const MAX_ATTEMPTS: number = 10;

export function identityOf({ dev, ino, size, mtimeNs, ctimeNs }: BigIntStats): string {
  return `${dev}:${ino}:${size}:${mtimeNs}:${ctimeNs}`;
}

/** Looks at whatever the path leads to now, following symlinks. */
export async function statFile(context: ParseContext): Promise<BigIntStats> {
  const stats = await attempt(context, stat(context.path, { bigint: true }));
  if (stats.isFile()) return stats;
  const what = stats.isDirectory() ? 'a directory' : 'a pipe or a device';
  throw context.error('ERR_FILE_UNREADABLE', `this is ${what}. Give the path of an ordinary file.`);
}

async function attempt<T>(context: ParseContext, operation: Promise<T>): Promise<T> {
  try {
    return await operation;
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    throw code === 'ENOENT'
      ? context.error('ERR_FILE_NOT_FOUND', 'there is no such file (ENOENT). Check the path.', { cause })
      : context.error('ERR_FILE_UNREADABLE', `the file cannot be read (${message}).`, { cause });
  }
}

/** How much longer a file must stay as it is before it is read. */
function unsettledMs({ mtimeNs, ctimeNs }: BigIntStats, settle: number): number {
  const coarse = ctimeNs % 1_000_000_000n === 0n;
  const quiet = Math.max(settle, coarse ? COARSE_TICK_MS : FINE_TICK_MS);
  // The change time cannot be set by hand, but FAT keeps the creation time in its place.
  const touched = coarse && mtimeNs > ctimeNs ? mtimeNs : ctimeNs;
  // A time in the future comes from another machine's clock, and says nothing about the file's age.
  return quiet - Math.max(0, Date.now() - Number(touched / 1_000_000n));
}

export class Source {
  readonly identity: string;
  readonly inode: string;
  readonly size: number;
  ending: FileEnding = 'closed';
  /** Of the content, once `chunks` has been read to its end. */
  digest: string | undefined;
  readonly #context: ParseContext;
  readonly #file: FileHandle;
  readonly #stats: BigIntStats;

  private constructor(context: ParseContext, file: FileHandle, stats: BigIntStats) {
    this.identity = identityOf(stats);
    this.inode = `${stats.ino}`;
    this.size = Number(stats.size);
    this.#context = context;
    this.#file = file;
    this.#stats = stats;
  }

  /** Opens the file once it has settled. The caller closes it. */
  static async open(context: ParseContext): Promise<Source> {
    for (let changes = 0; changes < MAX_ATTEMPTS; changes++) {
      // Opening a pipe would wait for a writer.
      await statFile(context);
      const file = await attempt(context, open(context.path, 'r'));
      let settled = false;
      try {
        const stats = await attempt(context, file.stat({ bigint: true }));
        const source = new Source(context, file, stats);
        const wait = unsettledMs(stats, context.options.settle ?? DEFAULT_SETTLE_MS);
        if (wait > 0) await sleep(wait, undefined, { signal: context.signal });
        settled = (await source.#unchanged()) && (await source.#outlastsWriter());
        if (settled) return source;
      } finally {
        if (!settled) await file.close();
      }
    }
    throw changed(context);
  }

  /** Up to `length` bytes from `position` on. */
  async read(position: number, length: number): Promise<Buffer> {
    const buffer = Buffer.allocUnsafe(length);
    const { bytesRead } = await attempt(this.#context, this.#file.read(buffer, 0, length, position));
    return buffer.subarray(0, bytesRead);
  }

  /** The bytes as stored. The event loop turns between chunks. */
  async *chunks(size: number = CHUNK_BYTES): AsyncGenerator<Buffer> {
    const hash = createHash('sha256');
    const readAhead = (position: number): Promise<Buffer> => {
      const pending = this.read(position, Math.min(size, this.size - position));
      // If the consumer stops first, nobody is left to hear of a failure.
      pending.catch((): void => {});
      return pending;
    };
    let next = readAhead(0);
    for (let position = 0; position < this.size; ) {
      const chunk = await next;
      this.#context.signal?.throwIfAborted();
      if (chunk.length === 0) throw changed(this.#context);
      position += chunk.length;
      next = readAhead(position);
      hash.update(chunk);
      this.#context.onProgress?.(position, this.size);
      yield chunk;
    }
    this.digest = hash.digest('base64url');
  }

  /** Throws if the file has been written to since it was opened. */
  async verify(): Promise<void> {
    if (!(await this.#unchanged())) throw changed(this.#context);
  }

  close(): Promise<void> {
    return this.#file.close();
  }

  /** Waits longer for a file that looks half written. Returns false as soon as the path leads to another version. */
  async #outlastsWriter(): Promise<boolean> {
    const context = this.#context;
    // Binary data is loaded as it is stored, unless the name asks for more.
    const mayBeZipped = context.format !== 'binary' || /\.gz$/i.test(context.path);
    context.detected.gzip = mayBeZipped && GZIP_MAGIC.equals(await this.read(0, GZIP_MAGIC.length));
    this.ending = endingOf(context, await this.read(Math.max(0, this.size - TAIL_BYTES), TAIL_BYTES));
    const settle = unfinishedSettleMs(context, this.#stats, this.ending);
    for (let left = settle && unsettledMs(this.#stats, settle); left > 0; left -= POLL_MS) {
      await sleep(POLL_MS, undefined, { signal: context.signal });
      if (identityOf(await statFile(context)) !== this.identity) return false;
    }
    return true;
  }

  async #unchanged(): Promise<boolean> {
    const before = this.#stats;
    const now = await attempt(this.#context, this.#file.stat({ bigint: true }));
    // Being replaced by rename moves the change time too, but leaves the content whole.
    const untouched = now.ctimeNs === before.ctimeNs || now.nlink < before.nlink;
    return untouched && now.size === before.size && now.mtimeNs === before.mtimeNs;
  }
}

export function changed(context: ParseContext): FileError {
  return context.error(
    'ERR_FILE_CHANGED',
    'the file changed while it was being read. If this goes on, have its writer save under another name and ' +
      'then rename.',
  );
}
