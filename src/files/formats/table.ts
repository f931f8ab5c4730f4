/** CSV and TSV. */
import { countLines, type Passage } from '../input/text.js';
import { MAX_LINE } from '../limits.js';
import type { Item, Reading } from '../reading.js';
import { Columns } from './columns.js';
import { findLayout, looksNumeric, SAMPLE_LINES } from './layout.js';
import { LineRows } from './line-rows.js';
import { isFilled, type Row, RowSplitter } from './rows.js';

/** Excel's way to state the separator, which it may save again in quotes or with empty cells after it. */
const SEP_LINE: RegExp = /^"?sep=([^"\r\n])"?[,;\t ]*(?:[\r\n]|$)/i;
/** The sample is parsed once for each separator, so long lines make it shorter. */
const SAMPLE_LENGTH: number = 2 ** 15;

/** Where the text continues after `count` lines, or its length. */
function offsetAfter(text: string, count: number): number {
  const ends = /\r\n?|\n/g;
  for (let i = 0; i < count; i++) if (!ends.test(text)) return text.length;
  return ends.lastIndex;
}

function from(passage: Passage, line: number): Passage {
  const offset = offsetAfter(passage.text, line - passage.line);
  return { text: passage.text.slice(offset), line: passage.line + countLines(passage.text.slice(0, offset)) };
}

function withoutBlankLines(passage: Passage): Passage {
  const filled = passage.text.search(/\S/);
  return from(passage, filled < 0 ? Infinity : passage.line + countLines(passage.text.slice(0, filled)));
}

/** Reads as far as it takes to find the layout. Returns the text from the header on, if there is any. */
async function readHead(reading: Reading, input: AsyncIterator<Passage>): Promise<Passage | undefined> {
  const { header } = reading.options;
  let { delimiter } = reading.options;
  let head: Passage = { text: '', line: 1 };
  while (
    head.text.length < MAX_LINE &&
    countLines(head.text) < (head.text.length < SAMPLE_LENGTH ? SAMPLE_LINES : 4)
  ) {
    const { done, value: next } = await input.next();
    if (done) break;
    if (head.text !== '') {
      head = { text: head.text + next.text, line: head.line };
      continue;
    }
    head = withoutBlankLines(next);
    const sep = SEP_LINE.exec(head.text);
    if (sep !== null) {
      delimiter ??= sep[1];
      head = from(head, head.line + 1);
    }
    if (typeof header === 'number') head = from(head, header);
  }
  if (head.text === '') return undefined;
  const sample = { text: head.text.slice(0, offsetAfter(head.text, SAMPLE_LINES)), line: head.line };
  const layout = findLayout(reading, sample, delimiter);
  reading.found.delimiter = layout.delimiter;
  return from(head, layout.line);
}

async function* readRows(reading: Reading, input: AsyncGenerator<Passage>): AsyncGenerator<Row[]> {
  try {
    const head = await readHead(reading, input);
    if (head === undefined) return;
    const delimiter = reading.found.delimiter as string;
    const lineRows = new LineRows(reading, delimiter);
    let splitter: RowSplitter | undefined;
    const rowsIn = (passage: Passage): Row[] => {
      const rows = splitter === undefined ? lineRows.read(passage) : undefined;
      if (rows !== undefined) return rows;
      splitter ??= new RowSplitter(reading, delimiter, passage.line);
      splitter.write(passage.text);
      return splitter.take();
    };
    yield rowsIn(head);
    for await (const passage of input) yield rowsIn(passage);
    splitter?.end();
    yield splitter?.take() ?? [];
  } finally {
    await input.return(undefined);
  }
}

/** A label such as "Total", and otherwise only numbers and at least one gap. */
function looksLikeTotals({ cells }: Row): boolean {
  const [label, ...rest] = cells.filter(isFilled);
  const sparse = rest.length > 0 && rest.length + 1 < cells.length;
  return sparse && /^((grand )?totals?|sum|summe|gesamt):?$/i.test(label) && rest.every(looksNumeric);
}

/** Exports that were joined end to end bring their headers along. */
function refuseRepeats(reading: Reading, { cells: names, line: first }: Row, rows: Row[]): void {
  if (reading.options.header !== undefined || names.length < 2) return;
  const isName = (cell: string, i: number): boolean => cell === names[i];
  for (const { cells, line } of rows) {
    if (cells[0] !== names[0] || cells.length !== names.length || !cells.every(isName)) continue;
    const message = `this row repeats the header. Remove it, or set the header option to ${first} to load it as data.`;
    throw reading.error('ERR_FILE_FORMAT', message, { line, option: 'header' });
  }
}

export async function* readTable(reading: Reading, input: AsyncGenerator<Passage>): AsyncGenerator<Item[]> {
  const { header, footer } = reading.options;
  let columns = typeof header === 'object' ? new Columns(reading, header, undefined) : undefined;
  let headings: Row | undefined;
  let held: Row[] = [];
  let last: Row | undefined;
  for await (let rows of readRows(reading, input)) {
    if (columns === undefined) {
      headings = rows.shift();
      if (headings === undefined) continue;
      columns = new Columns(reading, headings.cells, headings.line);
      reading.found.headerLine = headings.line;
    }
    reading.found.columns = columns.names;
    if (footer) {
      rows = held.concat(rows);
      held = rows.splice(Math.max(0, rows.length - footer));
    }
    if (headings !== undefined) refuseRepeats(reading, headings, rows);
    last = rows.at(-1) ?? last;
    const table = columns;
    yield rows.map((row: Row): Item => ({ value: table.recordOf(row), line: row.line }));
  }
  if (columns === undefined) {
    const message =
      'the table has no header and no rows. Check the file, and the header option if it is set.';
    throw reading.error('ERR_FILE_EMPTY', message);
  }
  if (footer === undefined && last !== undefined && looksLikeTotals(last)) {
    const message =
      'this looks like a row of totals. Set the footer option to 1 to skip it, or to 0 to load it.';
    throw reading.error('ERR_FILE_FORMAT', message, { line: last.line, option: 'footer' });
  }
}
