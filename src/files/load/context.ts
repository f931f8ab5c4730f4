import { describe } from '../../common/errors.js';
import { FileError, type FileErrorCode, type FileErrorDetails } from '../errors.js';
import { type FileFormat, type FileOptions, foldName } from '../options.js';
import { MAX_LINE, MAX_NESTING, MAX_REPEATED, MAX_REPETITION, MIB } from './limits.js';
import { APPEND_BYTES, MemoryGuard, REHASH_BYTES } from './memory-guard.js';

/** A row, line, element or member of a file. Every format is read as batches of these. */
export interface Item {
  value: unknown;
  /** Where it starts, if the parser says. */
  readonly line: number | undefined;
  /** Set for an object's members and for settings. */
  readonly name?: string;
  /** How the file writes a member that `types` may want as text. */
  readonly spelling?: string | undefined;
}

/** What reading a file has found out about it so far. */
export interface Detected {
  gzip?: boolean;
  encoding?: string;
  delimiter?: string;
  headerLine?: number;
  columns?: readonly string[];
  /** Whether a list is laid out as a hosts file. */
  hosts?: boolean;
  /** Whether a table has comments. */
  comments?: boolean;
  /** Whether the items come from several documents, of which the later are meant to win. */
  layered?: boolean;
  /** Whether the items have names. */
  named?: boolean;
}

/** How a file ends. `closed` is for content that shows by itself whether it is whole: JSON and gzip. */
export type FileEnding = 'closed' | 'line' | 'zeros' | 'open';

/** What is remembered of the version that was last published. */
export interface Previous {
  readonly inode: string;
  readonly size: number;
  readonly ending: FileEnding;
}

/** One attempt to load a file: what every stage needs to know, and where it notes what it finds. */
export class ParseContext {
  readonly path: string;
  readonly format: FileFormat;
  readonly options: FileOptions;
  readonly objectName: string | undefined;
  readonly signal: AbortSignal | undefined;
  readonly detected: Detected = {};
  readonly memory: MemoryGuard = new MemoryGuard((limit: number): FileError => this.#outOfMemory(limit));
  /** The version that was last published, if it is known. */
  previous: Previous | undefined;
  /** For `Properties`: names are dotted, and a YAML number that would print differently (`1.10`) stays text. */
  asSettings: boolean = false;
  /** Neither the name nor the options gave the format, so a `[section]` makes it INI. */
  formatIsGuess: boolean = false;
  /** How many characters have been read. */
  length: number = 0;
  #kept: number = 0;
  #repeated: number = 0;
  /**
   * How the file writes the members of each object that `types` may want as text, so that `1.10` keeps its zero.
   * A parser cannot convert them itself, since it does not yet know which objects are the records.
   */
  readonly spellings: WeakMap<object, Map<string, string>> = new WeakMap();
  readonly #textFields: Set<string> = new Set();
  /** Told how much of the file, as stored, has been read. */
  onProgress: ((bytes: number, total: number) => void) | undefined;

  constructor(path: string, format: FileFormat, options: FileOptions, name?: string, signal?: AbortSignal) {
    this.path = path;
    this.format = format;
    this.options = options;
    this.objectName = name;
    this.signal = signal;
    for (const [field, type] of Object.entries(options.types ?? {})) {
      if (type === 'string') this.#textFields.add(foldName(field));
    }
  }

  /** Whether `types` wants fields of this name as text. */
  wantsText(name: string): boolean {
    return this.#textFields.size > 0 && this.#textFields.has(foldName(name));
  }

  error(code: FileErrorCode, message: string, details?: FileErrorDetails): FileError {
    return new FileError(code, this.objectName, this.path, message, details);
  }

  duplicate(key: unknown, earlier: number | undefined, line: number | undefined): FileError {
    const where = earlier === undefined ? '' : `, first on line ${earlier}`;
    return this.error(
      'ERR_FILE_DUPLICATE_KEY',
      `duplicate key ${describe(key)}${where}. Remove one, or set the duplicates option to 'first' or 'last'.`,
      { line, option: 'duplicates' },
    );
  }

  /** Notes that `count` more records are kept, in a collection that now has `size`. */
  keepItems(count: number, size: number): void {
    // A few records can be long ones.
    this.memory.keep(count * REHASH_BYTES + APPEND_BYTES * (this.length - this.#kept), size * REHASH_BYTES);
    this.#kept = this.length;
  }

  /** Starts a pass over the file. */
  rewind(): void {
    this.length = 0;
    this.#kept = 0;
    this.#repeated = 0;
  }

  /** Counts characters that the file stands for without holding them, and throws past the limit. */
  repeat(characters: number, line: number | undefined): void {
    this.#repeated += characters;
    const limit = Math.max(MAX_REPEATED, MAX_REPETITION * this.length);
    if (this.#repeated <= limit) return;
    const message = `aliases and dotted names stand for at most ${limit} characters in all. Use fewer.`;
    throw this.error('ERR_LIMIT', message, { line });
  }

  /** The name of a setting inside a section or an object. */
  dotted(prefix: string, name: string, line: number | undefined): string {
    this.repeat(prefix.length, line);
    return prefix + name;
  }

  /** Call it for each line that is added to a value, with the value's length so far. */
  checkJoined(length: number, line: number, advice: string): void {
    if (length > MAX_LINE) throw this.tooLong(line, advice);
    if (length > MIB / APPEND_BYTES) this.memory.keep(2 * APPEND_BYTES, APPEND_BYTES * length);
  }

  tooLong(line: number, advice: string): FileError {
    return this.error('ERR_LIMIT', `a line or row has at most ${MAX_LINE} characters. ${advice}`, { line });
  }

  tooDeep(line: number | undefined): FileError {
    return this.error('ERR_LIMIT', `values nest at most ${MAX_NESTING} deep. Flatten them.`, { line });
  }

  #outOfMemory(limit: number): FileError {
    const message =
      `the file needs more than is left of this thread's JavaScript heap of ${Math.round(limit / MIB)} MiB. ` +
      'Raise --max-old-space-size, or load it into a map from a format that streams, such as CSV or JSON Lines.';
    return this.error('ERR_LIMIT', message);
  }
}
