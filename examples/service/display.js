// What the example prints.
import { clearLine, cursorTo } from 'node:readline';

const { stdout } = process;
let lastProgressAt = 0;

export const count = (n) => Math.round(n).toLocaleString('en-US');
const megabytes = (bytes) => `${(bytes / 1e6).toFixed(bytes < 1e6 ? 3 : 1)} MB`;
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

function eraseProgress() {
  if (!stdout.isTTY) return;
  cursorTo(stdout, 0);
  clearLine(stdout, 0);
}

/** `inspect` and `JSON.stringify` escape control characters, but not those that reorder or break a line. */
const DISRUPTIVE = /[\p{Bidi_Control}\p{Zl}\p{Zp}\x7f-\x9f]/gu;

export function say(text) {
  eraseProgress();
  console.log(text.replace(DISRUPTIVE, (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`));
}

/** One line that rewrites itself on a terminal, and otherwise a new line every second. */
export function showProgress(version, { seconds, lookups, mixed, reloadTimes }) {
  const fields = [
    `${seconds.toFixed(1).padStart(5)} s`,
    `version ${version}`,
    `${count(lookups)} lookups`,
    `${reloadTimes.length} reloads`,
    `${count(mixed)} mixed`,
  ];
  const line = fields.join('   ');
  if (stdout.isTTY) {
    eraseProgress();
    stdout.write(line.slice(0, (stdout.columns || 80) - 1));
  } else if (performance.now() - lastProgressAt >= 1000) {
    lastProgressAt = performance.now();
    console.log(line);
  }
}

/** Each side is `{ bytes, traffic }`, and the shared one also has `committedBytes`. */
export function showComparison(shared, copied) {
  const rows = [
    ['Memory for the data', ({ bytes }) => megabytes(bytes)],
    ['Reload time (median)', ({ traffic }) => `${count(median(traffic.reloadTimes))} ms`],
    ['Lookups a second', ({ traffic }) => count(traffic.lookups / traffic.seconds)],
    ['Mixed-version reads', ({ traffic }) => `${count(traffic.mixed)} of ${count(traffic.lookups)}`],
    ['Keys not found', ({ traffic }) => count(traffic.missing)],
  ];
  const line = (label, left, right) => `${label.padEnd(22)}${left.padStart(20)}${right.padStart(22)}`;
  say(`\n${line('', 'one shared copy', 'a Map per worker')}`);
  for (const [label, format] of rows) say(line(label, format(shared), format(copied)));
  say('\nA reload is timed from reading the source until every worker has answered from it. Lookups are');
  say('counted during reloads too. A reload holds two versions for a moment, on either side: the shared');
  say(`heap grew to ${megabytes(shared.committedBytes)}.`);
}
