// What the example prints.
import { availableParallelism } from 'node:os';

export const count = (n) => Math.round(n).toLocaleString('en-US');
const megabytes = (bytes) => `${(bytes / 1e6).toFixed(bytes < 1e6 ? 3 : 1)} MB`;
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** `inspect` and `JSON.stringify` escape control characters, but not those that reorder or break a line. */
const DISRUPTIVE = /[\p{Bidi_Control}\p{Zl}\p{Zp}\x7f-\x9f]/gu;

export function say(text) {
  console.log(text.replace(DISRUPTIVE, (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`));
}

export function showReload({ version, spread, stall }) {
  say(
    `  Version ${version} reached every worker in ${count(spread)} ms. The slowest request took ${count(stall)} ms.`,
  );
}

/** Each side is `{ bytes, throughput, reloads, traffic }`. */
export function showComparison(shared, copied, committedBytes) {
  const typical = (reloads, figure) => `${count(median(reloads.map((reload) => reload[figure])))} ms`;
  const rows = [
    ['Memory for the data', ({ bytes }) => megabytes(bytes)],
    ['Longest stall in a reload', ({ reloads }) => typical(reloads, 'stall')],
    ['Until every worker has it', ({ reloads }) => typical(reloads, 'spread')],
    ['Lookups a second', ({ throughput }) => count(throughput)],
  ];
  const line = (label, left, right) => `${label.padEnd(26)}${left.padStart(18)}${right.padStart(20)}`;
  say(`\n${line('', 'one shared copy', 'a Map per worker')}`);
  for (const [label, format] of rows) say(line(label, format(shared), format(copied)));
  const total = (figure) => count(shared.traffic[figure] + copied.traffic[figure]);
  say(`
Times are medians of ${shared.reloads.length} reloads under steady traffic, on ${availableParallelism()} processors. Lookups are counted at full
speed between reloads, where a Map is quicker because it has nothing to decode. Both sides hold
two versions during a reload: the shared heap grew to ${megabytes(committedBytes)}. Beside that heap, each worker
keeps up to 2 MiB of the records that it reads most, already decoded.
Of ${total('lookups')} lookups, ${total('wrong')} gave a record from the wrong version, and ${total('missing')} found none.`);
}
