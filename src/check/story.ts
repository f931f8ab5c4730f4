/**
 * Folds the notes of a traced run into rows. A call that nothing interrupts is one row, placed where its first
 * step was taken. One that is interrupted gets a row where it starts, and one for each later stretch.
 */
import * as library from '../index.js';
import type { Note } from './messages.js';
import type { TraceRow } from './result.js';

interface Row {
  thread: number | 'verify';
  text: string;
  site?: string | undefined;
}

interface OpenCall {
  readonly note: Note;
  /** Its latest row, if it has taken a step. */
  row?: Row;
}

const LONGEST_CYCLE: number = 8;
const REPEATS_SHOWN: number = 2;

export class Story {
  readonly rows: readonly TraceRow[];
  readonly #rows: Row[] = [];
  readonly #threads: number;
  readonly #internals: boolean;
  /** Each seat's calls in progress, outermost first. */
  readonly #open: OpenCall[][];
  readonly #lastStep: (Note | undefined)[] = [];

  constructor(notes: readonly Note[], threads: number, internals: boolean) {
    this.#threads = threads;
    this.#internals = internals;
    this.#open = Array.from({ length: threads + 1 }, (): OpenCall[] => []);
    for (const note of notes.toSorted((a: Note, b: Note): number => a.order - b.order)) this.#tell(note);
    this.rows = foldRepeats(foldRepeats(this.#rows));
  }

  /** The call or step that a seat was last in, with its file and line. */
  placeOf(seat: number): string | undefined {
    const last = this.#lastStep[seat];
    const call = this.#open[seat].at(-1)?.note;
    const note = call !== undefined && (last?.type !== 'outer' || last.order < call.order) ? call : last;
    if (note === undefined) return undefined;
    const text = note.type === 'inner' ? entryOf(note) : note.text;
    return note.site === undefined ? text : `${text} at ${note.site}`;
  }

  isWaiting(seat: number): boolean {
    return (
      this.#open[seat].length !== 0 || this.#lastStep[seat]?.text.startsWith('Atomics.waitAsync') === true
    );
  }

  #add({ seat }: Note, text: string, site: string | undefined, depth: number): Row {
    const row: Row = {
      thread: seat === this.#threads ? 'verify' : seat,
      text: '  '.repeat(depth) + text,
      site,
    };
    this.#rows.push(row);
    return row;
  }

  /** Gives a row to each of the seat's calls that has none yet. */
  #begin(seat: number): void {
    for (const [depth, call] of this.#open[seat].entries()) {
      call.row ??= this.#add(call.note, `${call.note.text} …`, call.note.site, depth);
    }
  }

  #tell(note: Note): void {
    const open = this.#open[note.seat];
    if (note.type === 'call') {
      open.push({ note });
    } else if (note.type === 'death') {
      const call = open.at(-1);
      const when = call === undefined ? '' : ` ${call.row === undefined ? 'before' : 'in'} ${call.note.text}`;
      this.#add(note, note.text + when, call?.note.site, 0);
    } else {
      this.#begin(note.seat);
      if (note.type === 'return') this.#finish(note, open);
      else if (note.type === 'inner') this.#fold(note, open);
      else if (!this.#repeatsResult(note)) this.#add(note, note.text, note.site, open.length);
      if (note.type === 'inner' || note.type === 'outer') this.#lastStep[note.seat] = note;
    }
  }

  /** Whether a thread only returns what its last row shows. */
  #repeatsResult({ seat, text }: Note): boolean {
    const last = this.#rows.at(-1);
    return (
      text.startsWith('returns ') &&
      last?.thread === seat &&
      last.text.endsWith(text.replace('returns', '->'))
    );
  }

  #finish(note: Note, open: OpenCall[]): void {
    const depth = open.findIndex((call: OpenCall): boolean => call.note.call === note.call);
    if (depth < 0) return;
    const [{ note: call, row }] = open.splice(depth, 1);
    this.#lastStep[note.seat] = { ...call, text: call.text + note.text };
    if (row !== undefined && row === this.#rows.at(-1))
      row.text = row.text.slice(0, -' …'.length) + note.text;
    else this.#add(note, `… ${call.text}${note.text}`, call.site, depth);
  }

  #fold(note: Note, open: OpenCall[]): void {
    const call = open.at(-1);
    const last = this.#rows.at(-1);
    const interrupted = last?.thread !== (note.seat === this.#threads ? 'verify' : note.seat);
    if (this.#internals) {
      this.#add(note, note.text, note.source, open.length);
    } else if (call !== undefined) {
      if (interrupted) call.row = this.#add(note, `… ${call.note.text} …`, call.note.site, open.length - 1);
    } else if (interrupted || last?.text !== entryOf(note) || last.site !== note.site) {
      if (interrupted || note.site !== undefined) this.#add(note, entryOf(note), note.site, 0);
    }
  }
}

/** What to call a step of the library's that belongs to no method call. */
function entryOf({ site, entry }: Note): string {
  if (site === undefined || entry === undefined) return '(background work)';
  return entry.startsWith('new ') || Object.hasOwn(library, entry) ? `${entry}(…)` : '(library work)';
}

function same(a: Row, b: Row | undefined): boolean {
  return a.thread === b?.thread && a.text === b.text && a.site === b.site;
}

/** Replaces the later rounds of a loop with one row that counts them. */
function foldRepeats(rows: readonly Row[]): Row[] {
  const folded: Row[] = [];
  for (let at = 0; at < rows.length; ) {
    let [length, rounds] = [1, 1];
    for (let cycle = 1; cycle <= LONGEST_CYCLE && rounds === 1; cycle++) {
      let end = at;
      while (end < rows.length && same(rows[end], rows[end + cycle])) end++;
      const found = 1 + Math.floor((end - at) / cycle);
      if (found > REPEATS_SHOWN) [length, rounds] = [cycle, found];
    }
    folded.push(...rows.slice(at, at + length));
    const what = length === 1 ? 'that' : `those ${length} rows`;
    if (rounds > 1)
      folded.push({ thread: rows[at + length - 1].thread, text: `(${what} ${rounds - 1} more times)` });
    at += length * rounds;
  }
  return folded;
}
