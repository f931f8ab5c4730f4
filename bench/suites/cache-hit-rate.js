// Hit rates on recorded traces: npm run bench -- cache-hit-rate --arg traces=DIR
//
// DIR has a file NAME.txt or NAME.txt.gz for each trace, with one key a line. Its README.md may choose the
// rows, and give other caches' figures, in a table whose first column reads "NAME @ ENTRIES". A trace with no
// such row is run at 2% and 10% of its distinct keys.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { optimalHitRate, replay } from './cache/streams.js';

const TRACE_FILE = /^(.+)\.txt(\.gz)?$/;
const DEFAULT_SHARES = [0.02, 0.1];

function readTrace(file) {
  const content = readFileSync(file);
  return (file.endsWith('.gz') ? gunzipSync(content) : content).toString().split(/\r?\n/).filter(Boolean);
}

/** The README's rows, each with the figures of the caches that this suite does not run itself. */
function listedRows(folder) {
  const readme = join(folder, 'README.md');
  const lines = existsSync(readme) ? readFileSync(readme, 'utf8').split('\n') : [];
  const [header, ...rows] = lines
    .filter((line) => line.startsWith('|'))
    .map((line) => line.split(/\s*\|\s*/).slice(1, -1));
  return rows.flatMap((cells) => {
    const [, trace, entries] = cells[0].match(/^(\S+) @ (\d+)$/) ?? [];
    const recorded = header
      .map((title, column) => [`${title.replace(/ \(.*/, '')} (recorded)`, Number(cells[column])])
      .filter(([title, figure]) => Number.isFinite(figure) && !/^(lru-cache|optimal)/i.test(title));
    return trace === undefined ? [] : [{ trace, entries: Number(entries), recorded }];
  });
}

function casesIn(folder) {
  const listed = listedRows(folder);
  const cases = readdirSync(folder).flatMap((name) => {
    const [, trace] = name.match(TRACE_FILE) ?? [];
    if (trace === undefined) return [];
    const file = join(folder, name);
    const rows = listed.filter((row) => row.trace === trace);
    if (rows.length !== 0) return rows.map((row) => ({ ...row, file }));
    const distinct = new Set(readTrace(file)).size;
    return DEFAULT_SHARES.map((share) => ({
      trace,
      entries: Math.ceil(distinct * share),
      recorded: [],
      file,
    }));
  });
  if (cases.length === 0) throw new Error(`${folder} has no file named NAME.txt or NAME.txt.gz`);
  return cases.map((row) => ({ ...row, name: `${row.trace} @ ${row.entries}` }));
}

const caches = {
  async onecopy(keys, maxEntries) {
    const cache = new (await import('onecopy')).LoadingCache('bench', { maxEntries });
    const rate = replay(keys, cache.getIfPresent.bind(cache), cache.set.bind(cache));
    cache.destroy();
    return rate;
  },
  async 'lru-cache'(keys, max) {
    const cache = new (await import('lru-cache')).LRUCache({ max });
    return replay(keys, cache.get.bind(cache), cache.set.bind(cache));
  },
  optimal: optimalHitRate,
};

const mean = (rates) => rates.reduce((sum, rate) => sum + rate, 0) / rates.length;

function withMean(cases, rates) {
  const figures = Object.fromEntries(cases.map(({ name }, i) => [name, rates[i]]));
  return rates.includes(undefined) ? figures : { ...figures, mean: mean(rates) };
}

function metricOf({ recorded }) {
  const peers = ['lru-cache', ...recorded.map(([peer]) => peer)];
  const lead = (rates) => rates.onecopy - Math.max(...peers.map((peer) => rates[peer]));
  const targets = [{ label: 'points above the best peer', value: lead, atLeast: -1 }];
  return { unit: '%', higherIsBetter: true, targets };
}

export default function rows({ args }) {
  if (args.traces === undefined) return [];
  const cases = casesIn(args.traces);
  const contenders = {};
  for (const [name, run] of Object.entries(caches)) {
    contenders[name] = async () => {
      const rates = [];
      for (const { file, entries } of cases) rates.push(await run(readTrace(file), entries));
      return withMean(cases, rates);
    };
  }
  for (const [peer] of cases.flatMap(({ recorded }) => recorded)) {
    const rates = cases.map(({ recorded }) => new Map(recorded).get(peer));
    contenders[peer] = () => withMean(cases, rates);
  }
  const metrics = Object.fromEntries(cases.map((row) => [row.name, metricOf(row)]));
  metrics.mean = { unit: '%', higherIsBetter: true, targets: [{ vs: 'optimal', atLeast: 0.94 }] };
  return [{ name: 'hit rate', metrics, contenders }];
}
