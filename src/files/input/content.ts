/** A file's bytes after decompression, within the limit on their number. */
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import type { FileError } from '../file-error.js';
import { defaultMaxBytes, MAX_EXPANSION, MIN_EXPANDED } from '../limits.js';
import type { Reading } from '../reading.js';
import { CHUNK_BYTES, type Source } from './source.js';

const GZIP_MAGIC: Buffer = Buffer.of(0x1f, 0x8b);

export async function* content(reading: Reading, source: Source): AsyncGenerator<Buffer> {
  const limit = reading.options.maxBytes ?? defaultMaxBytes(reading.format);
  reading.found.gzip = GZIP_MAGIC.equals(await source.read(0, GZIP_MAGIC.length));
  if (!reading.found.gzip) {
    if (source.size > limit) throw tooLarge(reading, `has ${source.size} bytes, more than`, limit);
    yield* source.chunks();
    return;
  }
  const plausible = Math.max(MIN_EXPANDED, source.size * MAX_EXPANSION);
  const most = reading.options.maxBytes ?? Math.min(limit, plausible);
  // Unzipping is far quicker than parsing, so a first pass refuses a vast or damaged file at little cost.
  let bytes = 0;
  for await (const chunk of unzip(reading, source, 2 ** 20)) {
    bytes += chunk.length;
    if (bytes > most) throw tooLarge(reading, 'decompresses to more than', most);
  }
  for await (const chunk of unzip(reading, source, CHUNK_BYTES)) {
    bytes -= chunk.length;
    // Only a write in place can make the second pass the longer.
    if (bytes < 0) await source.verify();
    yield chunk;
  }
}

async function* unzip(reading: Reading, source: Source, chunkSize: number): AsyncGenerator<Buffer> {
  try {
    // A failure reaches the loop that reads the stream, so the callback has nothing to do.
    yield* pipeline(source.chunks(), createGunzip({ chunkSize }), (): void => {});
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    if (!String(code).startsWith('Z_')) throw cause;
    const fault = `the gzip data is damaged or cut short (${message}). Copy or compress the file again.`;
    throw reading.error('ERR_FILE_SYNTAX', fault, { cause });
  }
}

function tooLarge(reading: Reading, fault: string, limit: number): FileError {
  const message = `the file ${fault} the limit of ${limit} bytes. If that is right, raise the maxBytes option.`;
  return reading.error('ERR_LIMIT', message, { option: 'maxBytes' });
}
