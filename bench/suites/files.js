// Loading a CSV file into a SnapshotMap, against csv-parse by itself.
import assert from 'node:assert/strict';
import { appendFileSync, createReadStream } from 'node:fs';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { randomInts, scratchFolder, shortKey } from '../harness/index.js';

const MILLION = 1_000_000;
const PLANS = ['free', 'team', 'business', 'enterprise'];
const CITIES = ['Oslo', 'São Paulo', '"Washington, D.C."', 'Köln', 'Nairobi', 'Auckland', 'Lima'];

/** Five columns, about 55 bytes a row, with quoted cells and accents throughout. */
async function writeTable(rows) {
  const path = join(scratchFolder(), 'accounts.csv');
  const random = randomInts();
  let block = 'id,name,city,plan,balance\n';
  for (let i = 0; i < rows; i++) {
    block += `${shortKey(i)},Customer ${i},${CITIES[random(7)]},${PLANS[random(4)]},${random(MILLION) / 100}\n`;
    if (i % 500 !== 0 && i < rows - 1) continue;
    appendFileSync(path, block);
    block = '';
  }
  // A file is not loaded until it has been left alone this long.
  await sleep(100);
  return path;
}

/** Each of these sets up, and returns a function that reads a file and gives its number of rows. */
async function onecopy() {
  const [{ SnapshotMap }, { fromFile }] = await Promise.all([import('onecopy'), import('onecopy/files')]);
  let maps = 0;
  return async (path) => {
    const map = new SnapshotMap(`accounts-${maps++}`);
    const refresher = map.keepFresh(fromFile(path, { key: 'id' }), { every: Infinity });
    await refresher.ready;
    await refresher.stop();
    assert.equal(map.get(shortKey(7)).name, 'Customer 7');
    return map.size;
  };
}

const parsing =
  ({ columns, keep }) =>
  async () => {
    const { parse } = await import('csv-parse');
    return async (path) => {
      const map = new Map();
      let rows = columns ? 0 : -1;
      const parser = createReadStream(path).pipe(parse({ columns }));
      await finished(parser.on('data', keep ? (record) => map.set(record.id, record) : () => rows++));
      return keep ? map.size : rows;
    };
  };

/** One load. A timer watches for stalls, since a spinning watcher would add to the time. */
async function measure(read, rows) {
  const path = await writeTable(rows);
  globalThis.gc();
  const before = process.memoryUsage.rss();
  const start = performance.now();
  let last = start;
  let stall = 0;
  let peak = before;
  const turn = () => {
    stall = Math.max(stall, performance.now() - last);
    peak = Math.max(peak, process.memoryUsage.rss());
    last = performance.now();
  };
  const timer = setInterval(turn, 1);
  assert.equal(await read(path), rows);
  turn();
  clearInterval(timer);
  return { time: last - start, stall, memory: (peak - before) / 2 ** 20 };
}

/** A small load comes first, so that modules are loaded and compiled. */
const contender = (setUp, rows) => async () => {
  const read = await setUp();
  await measure(read, 1000);
  return measure(read, rows);
};

export default [
  {
    name: 'load a CSV of 1M rows',
    metrics: {
      time: {
        unit: 'ms',
        targets: [
          { vs: 'parse to records', atMost: 1.3 },
          { vs: 'parse to arrays', atMost: 1.3 },
        ],
      },
      stall: { unit: 'ms', targets: [{ atMost: 50 }] },
      memory: { unit: 'MB more at peak', targets: [{ vs: 'parse into a Map', atMost: 1 / 3 }] },
    },
    contenders: {
      onecopy: contender(onecopy, MILLION),
      'parse to records': contender(parsing({ columns: true }), MILLION),
      'parse to arrays': contender(parsing({ columns: false }), MILLION),
      'parse into a Map': contender(parsing({ columns: true, keep: true }), MILLION),
    },
  },
  {
    name: 'ten times the rows',
    unit: 'ms',
    contenders: {
      '1M rows': async () => warmed(MILLION),
      '100,000 rows': async () => warmed(MILLION / 10),
    },
    targets: [{ vs: '100,000 rows', atMost: 12 }],
  },
];

/** Fully warmed, since compiling would otherwise flatter the ratio. */
async function warmed(rows) {
  const read = await onecopy();
  await measure(read, MILLION / 10);
  return (await measure(read, rows)).time;
}
