/**
 * Batches to chunks and back. A batch is whole records, and is read on its own. A chunk is a piece of one
 * batch, compressed:
 *
 *   | LAST or MORE | raw DEFLATE of at most Limit.CHUNK_BYTES |
 */
import { promisify } from 'node:util';
import { deflateRaw, inflateRaw } from 'node:zlib';
import { corrupt } from '../errors.js';
import { checksum, type Part, type PartName } from './manifest.js';
import { BATCH_BYTES, Limit } from './tags.js';
import { ValueWriter } from './value-writer.js';

const enum Flag {
  LAST = 0,
  MORE = 1,
}

/** Chunks being fetched and inflated, off the main thread, while an earlier one is read. */
const READ_AHEAD: number = 6;
/** Replies wait in Redis's output buffer, which may be limited, so fewer are asked for if they are large. */
const BYTES_IN_FLIGHT: number = 2 ** 19;
/** What this writer puts in a chunk. Well below the format's limit, since DEFLATE can make data longer. */
export const PIECE_BYTES: number = 2 ** 18;
const LEVEL: number = 3;

const deflate = promisify(deflateRaw);
const inflate = promisify(inflateRaw);

type ChunkSource = (index: number) => Promise<Buffer | null>;
type ChunkSink = (index: number, chunk: Buffer) => Promise<void>;

/** Where a part's chunks come from, and what to call it in errors. */
export interface StoredPart {
  readonly name: string;
  readonly version: number;
  readonly partName: PartName;
  readonly part: Part;
  readonly fetch: ChunkSource;
}

/** Each batch is overwritten by the next. */
export function* batchesFrom<R>(
  name: string,
  records: Iterable<R>,
  write: (writer: ValueWriter, record: R) => void,
): Generator<Buffer> {
  const writer = new ValueWriter(name);
  for (const record of records) {
    write(writer, record);
    if (writer.length < BATCH_BYTES) continue;
    yield writer.view();
    writer.reset();
  }
  if (writer.length > 0) yield writer.view();
}

export async function writePart(batches: Iterable<Buffer>, store: ChunkSink): Promise<Part> {
  const part = { chunks: [] as string[], bytes: 0, rawBytes: 0, largest: 0 };
  for (const batch of batches) {
    for (let start = 0; start < batch.length; start += PIECE_BYTES) {
      const piece = batch.subarray(start, start + PIECE_BYTES);
      const flag = start + piece.length < batch.length ? Flag.MORE : Flag.LAST;
      const chunk = Buffer.concat([Uint8Array.of(flag), await deflate(piece, { level: LEVEL })]);
      await store(part.chunks.length, chunk);
      part.chunks.push(checksum(chunk));
      part.bytes += chunk.length;
      part.largest = Math.max(part.largest, chunk.length);
      part.rawBytes += piece.length;
    }
  }
  return part;
}

/** About the most bytes that one of a part's chunks can have. */
export function largestChunk({ largest, bytes }: Part): number {
  return Math.min(typeof largest === 'number' && largest > 0 ? largest : bytes, Limit.CHUNK_BYTES);
}

/** How many replies of up to `bytes` each to ask for at once. */
export function windowFor(bytes: number, least: number): number {
  return Math.max(least, Math.min(READ_AHEAD, Math.floor(BYTES_IN_FLIGHT / bytes)));
}

function readChunks<T>(
  stored: StoredPart,
  read: (stored: StoredPart, index: number) => Promise<T>,
): AsyncGenerator<T> {
  const { part } = stored;
  const work = (index: number): Promise<T> => read(stored, index);
  return readingAhead(part.chunks.length, work, windowFor(largestChunk(part), 2));
}

function damaged({ name, version, partName }: StoredPart, what: string): Error {
  return corrupt(name, `the ${partName} of version ${version} ${what}`);
}

async function checkedChunk(stored: StoredPart, index: number): Promise<Buffer> {
  const chunk = await stored.fetch(index);
  if (chunk === null) throw damaged(stored, `lacks chunk ${index}`);
  if (checksum(chunk) !== stored.part.chunks[index])
    throw damaged(stored, `fails the checksum of chunk ${index}`);
  return chunk;
}

async function inflatedChunk(stored: StoredPart, index: number): Promise<[Flag, Buffer]> {
  const chunk = await checkedChunk(stored, index);
  const options = { maxOutputLength: Limit.CHUNK_BYTES, chunkSize: BATCH_BYTES + BATCH_BYTES / 8 };
  const piece = await inflate(chunk.subarray(1), options).catch((): undefined => undefined);
  if (piece === undefined || chunk[0] > Flag.MORE) throw damaged(stored, `has an unreadable chunk ${index}`);
  return [chunk[0], piece];
}

/** The results of `work` for each index below `count`, in order, with `window` under way at once. */
export async function* readingAhead<T>(
  count: number,
  work: (index: number) => Promise<T>,
  window: number = READ_AHEAD,
): AsyncGenerator<T> {
  const started: Promise<T>[] = [];
  for (let index = 0; index < count; index++) {
    while (started.length < window && index + started.length < count) {
      const result = work(index + started.length);
      // Its failure is met in its turn, unless an earlier one ends the reading.
      result.catch((): void => {});
      started.push(result);
    }
    yield await (started.shift() as Promise<T>);
  }
}

/** Reads every chunk back, and throws unless each has its checksum. */
export async function verifyPart(stored: StoredPart): Promise<void> {
  for await (const _ of readChunks(stored, checkedChunk));
}

/** A part's batches. It inflates little more than the manifest declares, whatever the chunks hold. */
export async function* readPart(stored: StoredPart): AsyncGenerator<Buffer> {
  let pieces: Buffer[] = [];
  let batchBytes = 0;
  let rawBytes = 0;
  for await (const [flag, piece] of readChunks(stored, inflatedChunk)) {
    pieces.push(piece);
    batchBytes += piece.length;
    rawBytes += piece.length;
    if (rawBytes > stored.part.rawBytes || batchBytes > Limit.BATCH_BYTES)
      throw damaged(stored, 'is too long');
    if (flag === Flag.MORE) continue;
    yield pieces.length === 1 ? piece : Buffer.concat(pieces);
    pieces = [];
    batchBytes = 0;
  }
  if (pieces.length > 0 || rawBytes < stored.part.rawBytes) throw damaged(stored, 'is cut short');
}
