/** Dialect sniffing: tries each separator on a table's first lines, and keeps the most consistent result. */
import { quote } from '../../../common/errors.js';
import { FileError } from '../../errors.js';
import type { TextChunk } from '../../input/text.js';
import type { ParseContext } from '../../load/context.js';
import { foldName } from '../../options.js';
import { looksNumeric } from '../../types/kinds.js';
import { CommentLines } from './comment-lines.js';
import {
  classify,
  filled,
  headerByKey,
  headerByShape,
  isNoteAbove,
  namesColumns,
  type SampleRow,
  unmarked,
} from './header.js';
import { isFilled, type Row, RowSplitter } from './rows.js';

export interface Dialect {
  readonly delimiter: string;
  /** The line on which the table starts. What is above it is a title. */
  readonly line: number;
  /** Set if that line was chosen, and is not just the first. */
  readonly found?: boolean;
  /** The header is a comment lined up with extra tabs, which make no columns. */
  readonly aligned?: boolean;
}

/** A way to read the sample. */
interface Candidate extends Dialect {
  /** The header, and the rows below it. */
  readonly table: readonly SampleRow[];
  readonly width: number;
  /** How many rows, from the header on, are as wide as it, and how many are not. */
  readonly fitting: number;
  readonly mismatches: number;
  /** The header was chosen by its place alone, and looks like data. */
  readonly doubtful: boolean;
}

type Sample = readonly [delimiter: string, rows: SampleRow[]];

/** The header is looked for in this many lines, not counting the comments that a file starts with. */
export const SAMPLE_LINES: number = 64;
const DELIMITERS: readonly string[] = ['\t', ',', ';', '|'];

function sampleRows(context: ParseContext, delimiter: string, sample: TextChunk): SampleRow[] {
  const { header, comment: stated } = context.options;
  const comments = new CommentLines(context, delimiter, typeof header === 'number' ? sample.line : undefined);
  const splitter = new RowSplitter(context, delimiter, sample.line);
  try {
    splitter.write(comments.mark(sample).text);
    splitter.end();
  } catch (error) {
    // The wrong separator, or a cell that the sample cuts. A real fault is met again when the table is read.
    if (!(error instanceof FileError)) throw error;
  }
  const lines = sample.text.split(/\r\n?|\n/);
  const rows: SampleRow[] = [];
  let comment: SampleRow | undefined;
  let gap = false;
  let last = Infinity;
  for (const { cells, line } of splitter.take()) {
    const text = lines[line - sample.line] ?? '';
    const prose = delimiter !== '\t' && text.includes(`${delimiter} `);
    gap ||= rows.length > 0 && line > last + 1;
    last = line;
    if (comments.lines.has(line)) {
      if (comment === undefined || /\p{L}/u.test(text)) comment = { cells, line, prose };
      continue;
    }
    rows.push({
      cells,
      line,
      gap,
      prose,
      comment,
      marked: stated === undefined && /^#\S*[^#\s]/.test(cells[0]),
    });
    comment = undefined;
    gap = false;
  }
  return rows;
}

function candidate(
  context: ParseContext,
  [delimiter, rows]: Sample,
  header: SampleRow | undefined,
  byShape: boolean,
): Candidate | undefined {
  if (header === undefined) return undefined;
  const { line, cells } = header;
  const below = rows.filter((row: Row): boolean => row.line > line);
  const table = [header, ...below];
  const commented = header.marked || !rows.includes(header);
  const widest = Math.max(...below.map((row: Row): number => row.cells.length));
  const aligned = commented && delimiter === '\t' && widest < cells.length && widest <= filled(header);
  const width = aligned ? filled(header) : cells.length;
  const fitting = 1 + below.filter((row: Row): boolean => row.cells.length === width).length;
  const mismatches = table.length - fitting;
  const guessed = byShape && !commented && header !== rows[0];
  const pad = context.options.shortRows === 'pad';
  const padded = below.filter(
    (row: Row): boolean => pad && row.cells.length > 1 && row.cells.length < width,
  ).length;
  // One column, with the separator in a few of its cells.
  if (guessed && mismatches - padded >= fitting + padded)
    return candidate(context, [delimiter, rows], rows[0], false);
  const doubtful = guessed && (cells.some(looksNumeric) || table.length === 1);
  return { delimiter, line, found: true, aligned, table, width, fitting, mismatches, doubtful };
}

/** Below zero if `a` is the better reading. */
function compare(a: Candidate, b: Candidate): number {
  const rank = (c: Candidate): number[] => [
    Number(c.width > 1),
    Number(!c.doubtful),
    c.fitting,
    -c.mismatches,
    // Tabs hardly ever occur inside cells.
    Number(c.delimiter === '\t'),
    c.width,
  ];
  const [ours, theirs] = [rank(a), rank(b)];
  const differing = ours.findIndex((score: number, i: number): boolean => score !== theirs[i]);
  return differing < 0 ? 0 : theirs[differing] - ours[differing];
}

/** The first row of a table whose column names the options give: what is above it is comments. */
function firstOfData(rows: readonly SampleRow[], names: readonly string[]): SampleRow | undefined {
  const isComment = (row: SampleRow, i: number): boolean =>
    row.marked === true &&
    rows.some(({ marked }: SampleRow): boolean => !marked) &&
    (row.cells.length !== names.length ||
      foldName(unmarked(row.cells[0])) === foldName(names[0]) ||
      (names.length > 1 && classify(rows.slice(i)) === 'header' && classify(rows.slice(i + 1)) === 'data'));
  return rows.find((row: SampleRow, i: number): boolean => !isComment(row, i));
}

/** Whether the row below the header could be the header itself, and the row above it a title. */
function mayBeTitle({ table, line, width }: Candidate, firstLine: number): boolean {
  const [header, next] = table;
  if (next === undefined) return false;
  const nextIs = classify(table.slice(1));
  const commented = next.comment !== undefined;
  if (commented && header.marked && nextIs !== 'data') return true;
  // Other lines above the table, or a comment below its first row, show that the file has a preamble.
  const preamble = commented || line > firstLine;
  if (preamble && isNoteAbove(header, next) && (nextIs === 'header' || classify(table) !== 'header'))
    return true;
  if (width === 1) return (commented || next.gap === true) && nextIs === 'header';
  if (header.comment !== undefined && table.slice(1).every(({ cells }: Row): boolean => cells.length === 1))
    return true;
  // Names of groups leave gaps.
  const grouped = isFilled(header.cells[0]) && filled(header) < filled(next);
  return (commented || grouped) && !next.cells.some(looksNumeric) && nextIs === 'header';
}

/** Throws unless a header that nothing but its place speaks for can be trusted. */
function checkHeader(context: ParseContext, best: Candidate, firstLine: number): void {
  const { table, doubtful, line, width } = best;
  const { types, comment: stated } = context.options;
  const { comment } = table[0];
  const fail = (message: string): never => {
    throw context.error('ERR_FILE_FORMAT', message, { line, option: 'header' });
  };
  const list = width === 1 ? ", or set the format option to 'list'" : '';
  const either = (other: number): never =>
    fail(`the column names could be here or on line ${other}. Set the header option to their line${list}.`);
  if (doubtful) either(firstLine);
  // The names in `types` are looked for in the header, which confirms it.
  if (Object.keys(types ?? {}).length > 0) return;
  if (classify(table) === 'data') {
    fail(
      `this looks like a row of data, not a header. Give the column names in the header option${list}. ` +
        `If it is the header, set the header option to ${line}.`,
    );
  }
  if (mayBeTitle(best, firstLine)) either(table[1].line);
  if (comment === undefined || (stated !== undefined && width === 1)) return;
  if (namesColumns(comment, table) === undefined) either(comment.line);
}

/** `declared` is the separator that the options or the file state. */
export function findDialect(context: ParseContext, sample: TextChunk, declared: string | undefined): Dialect {
  const { key, header, shortRows } = context.options;
  const usual = declared ?? (context.format === 'tsv' ? '\t' : ',');
  const others = DELIMITERS.filter((each: string): boolean => each !== usual && sample.text.includes(each));
  const samples = [usual, ...(declared === undefined ? others : [])].map(
    (delimiter: string): Sample => [delimiter, sampleRows(context, delimiter, sample)],
  );
  const ranked = (
    choose: (rows: SampleRow[]) => SampleRow | undefined,
    byShape: boolean = false,
  ): Candidate[] =>
    samples.flatMap((each: Sample) => candidate(context, each, choose(each[1]), byShape) ?? []).sort(compare);

  let found: Candidate[] = [];
  if (typeof header === 'object') {
    const fits = (row: SampleRow | undefined): SampleRow | undefined => {
      const width = row?.cells.length ?? 0;
      return width === header.length || (shortRows === 'pad' && width > 1 && width < header.length)
        ? row
        : undefined;
    };
    found = ranked((rows) => fits(firstOfData(rows, header)));
  } else if (key !== undefined) {
    found = ranked((rows) => headerByKey(header ? rows.slice(0, 1) : rows, foldName(key)));
  }
  if (found.length === 0)
    found = header === undefined ? ranked(headerByShape, true) : ranked((rows) => rows[0]);
  const [best, second] = found;
  if (best === undefined) return { delimiter: usual, line: sample.line };
  if (second !== undefined && best.width > 1 && compare(best, second) === 0) {
    throw context.error(
      'ERR_FILE_FORMAT',
      `the cells could be separated by ${quote(best.delimiter)} or by ${quote(second.delimiter)}. Set the ` +
        'delimiter option.',
      { line: best.line, option: 'delimiter' },
    );
  }
  if (key === undefined && header === undefined) checkHeader(context, best, sample.line);
  // With no header line, a comment above the first row could be a row too, and is checked as one.
  if (typeof header === 'object' && best.table[0].comment?.cells.slice(1).some(looksNumeric))
    return { delimiter: best.delimiter, line: best.table[0].comment.line };
  return best.doubtful ? { delimiter: best.delimiter, line: sample.line } : best;
}
