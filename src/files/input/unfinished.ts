/**
 * Signs that a file's writer has stalled. Nothing proves it, so by default such a file is only given longer to
 * settle: a file that is meant to look that way still loads.
 */
import type { BigIntStats } from 'node:fs';
import type { FileEnding, ParseContext } from '../load/context.js';

/** How many of a file's last bytes `endingOf` needs. */
export const TAIL_BYTES: number = 64;

const LONG_SETTLE_MS: number = 10_000;
/** For signs that finished files often show too. */
const SHORT_SETTLE_MS: number = 2000;

export function endingOf({ format, detected }: ParseContext, tail: Buffer): FileEnding {
  if (detected.gzip || format === 'json') return 'closed';
  if (format === 'binary') return tail.length > 0 && !tail.some(Boolean) ? 'zeros' : 'open';
  // Zeros follow the line break in UTF-16 and UTF-32.
  return tail.length === 0 || /[\r\n]\0{0,3}$/.test(tail.toString('latin1')) ? 'line' : 'open';
}

/** How long the file must have been left alone, or 0 if it looks finished. Throws if the options say so. */
export function unfinishedSettleMs(context: ParseContext, stats: BigIntStats, ending: FileEnding): number {
  const { format, previous, options } = context;
  if (options.unfinished === 'load' || ending === 'closed' || ending === 'line') return 0;
  if (options.unfinished === 'error' && (format !== 'binary' || ending === 'zeros')) {
    const sign = format === 'binary' ? 'ends in zeros' : 'does not end in a line break';
    const message = `the file ${sign}, so it may be half written. Finish it, or change the unfinished option.`;
    throw context.error('ERR_FILE_SYNTAX', message, { option: 'unfinished' });
  }
  // A rename or a `cp -p` moves the change time past the last write, and comes when the writing is done.
  if (previous === undefined || stats.ctimeMs > stats.mtimeMs + 1n) return 0;
  // Another inode is mostly a file that was renamed into place at once, but may be one that is being copied.
  const longest = previous.inode === `${stats.ino}` ? LONG_SETTLE_MS : SHORT_SETTLE_MS;
  if (format !== 'binary') return previous.ending === 'line' ? longest : 0;
  if (ending === 'zeros' && previous.ending !== 'zeros') return longest;
  return stats.size < previous.size ? SHORT_SETTLE_MS : 0;
}
