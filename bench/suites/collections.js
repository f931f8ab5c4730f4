import assert from 'node:assert/strict';
import { parentPort } from 'node:worker_threads';
import {
  fresh,
  lookups,
  openLmdb,
  openSharedMap,
  randomInts,
  sample,
  shortEntries,
  shortKey,
  startThread,
  throughput,
  timeMs,
  timeNs,
} from '../harness/index.js';
import { LMDB_INTEGER_VALUES } from './snapshot/maps.js';

const MILLION = 1_000_000;
const WRITTEN = 100_000;
const OPS = 50_000;

async function filled(kind, entries) {
  const map = new (await import('onecopy'))[kind]('bench');
  for (const [key, value] of entries) map.set(key, value);
  return map;
}

const hashed = (count) => filled('ConcurrentMap', shortEntries(count));

const timeGets = (map, count) =>
  timeNs({
    ops: OPS,
    prepare: lookups(count, OPS),
    run({ keys }) {
      let sum = 0;
      for (let i = 0; i < keys.length; i++) sum += +map.get(keys[i]);
      return sum;
    },
    check: (sum, input) => assert.equal(sum, input.sum),
  });

/** Overwrites random keys with a value that differs in each sample. */
function timeSets(map, count, convert = Number, set = (key, value) => map.set(key, value)) {
  const draw = lookups(count, OPS);
  let round = 1000;
  return timeNs({
    ops: OPS,
    prepare: () => ({ keys: draw().keys, value: convert(++round) }),
    run({ keys, value }) {
      for (let i = 0; i < keys.length; i++) set(keys[i], value);
    },
    check: (_, { keys, value }) => assert.equal(+map.get(keys[0]), +value),
  });
}

/** A role for `throughput`: nine reads for each write. */
export async function mixed(_, index) {
  const map = new (await import('onecopy')).ConcurrentMap('bench');
  const random = randomInts(index + 1);
  const keys = fresh(Array.from({ length: 2 ** 17 }, () => shortKey(random(WRITTEN))));
  let next = 0;
  return () => {
    for (let i = 0; i < 5000; i++) {
      const key = keys[next++ % keys.length];
      if (i % 10 === 0) map.set(key, i);
      else if (map.get(key) === undefined) throw new Error(`${key} is missing`);
    }
    return 5000;
  };
}

async function mixedOn(threads) {
  await hashed(WRITTEN);
  return throughput(import.meta.url, Array(threads).fill({ name: 'mixed' }));
}

/** The slowest `set`, as a percentage of the whole fill. */
function slowestSet(map, entries) {
  let slowest = 0;
  const start = performance.now();
  let last = start;
  for (let i = 0; i < entries.length; i++) {
    map.set(entries[i][0], i);
    const now = performance.now();
    slowest = Math.max(slowest, now - last);
    last = now;
  }
  assert.equal(map.size, MILLION);
  return { share: (100 * slowest) / (last - start), slowest, fill: last - start };
}

/** Three fills. The maps are kept, so that each one has to grow the heap too. */
function slowestSets(open) {
  const entries = shortEntries(MILLION);
  const maps = ['a', 'b', 'c'].map(open);
  const fills = maps.map((map) => slowestSet(map, entries));
  return Object.fromEntries(Object.keys(fills[0]).map((key) => [key, fills.map((fill) => fill[key])]));
}

const STEP = 10;
const steps = (count) => Array.from({ length: count }, (_, i) => [i * STEP, i]);

async function timeLoading(load) {
  const map = new (await import('onecopy')).ConcurrentSortedMap('bench');
  const ranges = Array.from({ length: WRITTEN }, (_, i) => [i * 256, { end: i * 256 + 255, country: 'NZ' }]);
  return timeMs({
    warmups: 1,
    samples: 5,
    prepare: () => map.clear(),
    run: () => load(map, ranges),
    check: () => assert.deepEqual([map.size, map.floor(300)], [WRITTEN, ranges[1]]),
  });
}

/** `floor(key)` gives a value, and `sumRange(from, to)` the sum of a range's keys and values. */
async function timeSorted(floor, sumRange) {
  const random = randomInts();
  const timeCalls = (ops, call, expect) =>
    timeNs({
      ops,
      prepare: () => Array.from({ length: ops }, () => random(MILLION - 100)),
      run: (indexes) => indexes.reduce((sum, i) => sum + call(i), 0),
      check: (sum, indexes) =>
        assert.equal(
          sum,
          indexes.reduce((total, i) => total + expect(i), 0),
        ),
    });
  return {
    floor: await timeCalls(5000, (i) => floor(i * STEP + 3), Number),
    range: await timeCalls(
      500,
      (i) => sumRange(i * STEP, (i + 100) * STEP),
      (i) => (STEP + 1) * (100 * i + 4950),
    ),
  };
}

const ITEMS = 50_000;
const ITEMS_SUM = (ITEMS * (ITEMS - 1)) / 2;
const job = (id) => ({ id, kind: 'resize', urgent: false });

export async function putJobs() {
  const queue = new (await import('onecopy')).BlockingQueue('bench');
  for (let i = 0; i < ITEMS; i++) queue.putSync(job(i));
}

export function postJobs() {
  for (let i = 0; i < ITEMS; i++) parentPort.postMessage(job(i));
}

/** Items a second from a worker to this thread. `transfer(thread)` gives the sum of their ids. */
async function timeTransfer(transfer) {
  const thread = await startThread(import.meta.url);
  const take = async () => {
    const start = performance.now();
    assert.equal(await transfer(thread), ITEMS_SUM);
    return (ITEMS * 1000) / (performance.now() - start);
  };
  // Two busy threads leave the compiler no processor, so it takes several transfers to finish.
  const rates = await sample(take, { warmups: 10 });
  await thread.stop();
  return rates;
}

async function timeQueue(consume) {
  const queue = new (await import('onecopy')).BlockingQueue('bench', { capacity: 4096 });
  return timeTransfer(async (thread) => (await Promise.all([thread.call('putJobs'), consume(queue)]))[1]);
}

function receiveJobs({ worker }) {
  return new Promise((resolve) => {
    let sum = 0;
    worker.on('message', function receive(message) {
      // The harness answers the call with `undefined`, after the last job.
      if (message === undefined) {
        worker.off('message', receive);
        resolve(sum);
      } else {
        sum += message.id;
      }
    });
    worker.postMessage({ action: 'call', name: 'postJobs', args: [] });
  });
}

/** How many times greater each figure is with ten times the entries. */
async function growth(open, bytes) {
  const measure = async (count) => {
    const map = await open(count);
    const median = (samples) => samples.sort((a, b) => a - b)[samples.length >> 1];
    const figures = [
      await bytes(map),
      median(await timeGets(map, count)),
      median(await timeSets(map, count)),
    ];
    map.destroy?.();
    return figures;
  };
  const before = await measure(WRITTEN);
  const [memory, get, set] = (await measure(10 * WRITTEN)).map((figure, i) => figure / before[i]);
  return { memory, get, set };
}

const heapBytes = async () => (await import('onecopy')).heapStats().objects[0].bytes;

export default [
  {
    name: 'ConcurrentMap.get, 1,000,000 fresh keys',
    runs: 3,
    unit: 'ns',
    contenders: {
      onecopy: async () => timeGets(await hashed(MILLION), MILLION),
      Map: () => timeGets(new Map(shortEntries(MILLION)), MILLION),
      lmdb: async () => timeGets(await openLmdb(shortEntries(MILLION), LMDB_INTEGER_VALUES), MILLION),
      sharedmap: async () => timeGets(await openSharedMap(shortEntries(MILLION)), MILLION),
    },
    targets: [
      { vs: 'Map', atMost: 0.5 },
      { vs: 'lmdb', faster: 2.5 },
      { vs: 'sharedmap', faster: 2.5 },
    ],
  },
  // An integer is overwritten in place, and any other value gets a new entry.
  ...Object.entries({ 'an integer': Number, 'a short string': String }).map(([title, convert]) => ({
    name: `ConcurrentMap.set of ${title}, 100,000 keys`,
    runs: 3,
    unit: 'ns',
    contenders: {
      onecopy: async () => timeSets(await hashed(WRITTEN), WRITTEN, convert),
      sharedmap: async () => timeSets(await openSharedMap(shortEntries(WRITTEN)), WRITTEN, convert),
      async lmdb() {
        const db = await openLmdb(shortEntries(WRITTEN), LMDB_INTEGER_VALUES);
        return timeSets(db, WRITTEN, convert, (key, value) => db.putSync(key, value));
      },
    },
    targets: [
      { vs: 'sharedmap', faster: 3 },
      { vs: 'lmdb', faster: 10 },
    ],
  })),
  {
    name: 'ConcurrentMap, 90% reads and 10% writes',
    unit: 'ops/s',
    higherIsBetter: true,
    contenders: { 'two threads': () => mixedOn(2), 'one thread': () => mixedOn(1) },
    targets: [{ vs: 'one thread', atLeast: 1.6 }],
  },
  {
    name: 'ConcurrentMap, slowest set while growing to 1,000,000',
    metrics: {
      share: { unit: '% of the fill', targets: [{ atMost: 1 }] },
      slowest: { unit: 'ms' },
      fill: { unit: 'ms' },
    },
    contenders: {
      async onecopy() {
        const { ConcurrentMap } = await import('onecopy');
        return slowestSets((name) => new ConcurrentMap(name));
      },
      Map: () => slowestSets(() => new Map()),
    },
  },
  {
    name: 'ConcurrentMap, from 100,000 entries to 1,000,000',
    metrics: {
      memory: { unit: 'times', targets: [{ atMost: 12 }] },
      get: { unit: 'times', targets: [{ vs: 'Map', atMost: 1 }] },
      set: { unit: 'times', targets: [{ vs: 'Map', atMost: 1 }] },
    },
    contenders: {
      onecopy: () => growth(hashed, heapBytes),
      Map: () =>
        growth(
          (count) => new Map(shortEntries(count)),
          () => {
            globalThis.gc();
            return process.memoryUsage().heapUsed;
          },
        ),
    },
  },
  {
    name: 'ConcurrentSortedMap, 1,000,000 keys',
    metrics: {
      floor: { unit: 'ns', targets: [{ vs: 'lmdb', faster: 2 }] },
      range: { unit: 'ns for 100 entries', targets: [{ vs: 'lmdb', faster: 2 }] },
    },
    contenders: {
      async onecopy() {
        const map = await filled('ConcurrentSortedMap', steps(MILLION));
        return timeSorted(
          (key) => map.floor(key)[1],
          (from, to) => {
            let sum = 0;
            for (const entry of map.range({ from, to })) sum += entry[0] + entry[1];
            return sum;
          },
        );
      },
      async lmdb() {
        const db = await openLmdb(steps(MILLION), { ...LMDB_INTEGER_VALUES, keyEncoding: 'uint32' });
        return timeSorted(
          (start) => db.getRange({ start, reverse: true, limit: 1 }).asArray[0].value,
          (start, end) => {
            let sum = 0;
            for (const entry of db.getRange({ start, end })) sum += entry.key + entry.value;
            return sum;
          },
        );
      },
    },
  },
  {
    name: 'ConcurrentSortedMap, loading 100,000 sorted ranges',
    unit: 'ms',
    contenders: {
      replace: () => timeLoading((map, ranges) => map.replace(ranges)),
      set: () =>
        timeLoading((map, ranges) => {
          for (const [start, range] of ranges) map.set(start, range);
        }),
    },
    targets: [{ vs: 'set', faster: 3 }],
  },
  {
    name: 'BlockingQueue, small objects between two threads',
    unit: 'items/s',
    higherIsBetter: true,
    contenders: {
      'onecopy, takeSync': () =>
        timeQueue((queue) => {
          let sum = 0;
          for (let i = 0; i < ITEMS; i++) sum += queue.takeSync().id;
          return sum;
        }),
      'onecopy, for await': () =>
        timeQueue(async (queue) => {
          let sum = 0;
          for await (const { id } of queue) {
            sum += id;
            if (id === ITEMS - 1) break;
          }
          return sum;
        }),
      postMessage: () => timeTransfer(receiveJobs),
    },
    targets: [
      { vs: 'postMessage', faster: 3 },
      { of: 'onecopy, for await', vs: 'postMessage', faster: 3 },
    ],
  },
];
