// LoadingCache: the cost of hits and misses, and the loads it saves a pool. Hit rates are in cache-hit-rate.js.
import assert from 'node:assert/strict';
import {
  fresh,
  lookups,
  openLmdb,
  shortEntries,
  shortKey,
  startThread,
  throughput,
  timeNs,
} from '../harness/index.js';
import { zipf } from './cache/streams.js';

const ENTRIES = 100_000;
const LOOKUPS = 50_000;
/** The skew is YCSB's. */
const POOL = { workers: 8, keys: 100_000, skew: 0.99, requests: 60_000 };

const openCache = async (options) => new (await import('onecopy')).LoadingCache('bench', options);
const openLru = async (options) => new (await import('lru-cache')).LRUCache(options);

function filled(cache) {
  for (const [key, value] of shortEntries(ENTRIES)) cache.set(key, value);
  return cache;
}

const timeHits = (get) =>
  timeNs({
    ops: LOOKUPS,
    prepare: lookups(ENTRIES, LOOKUPS),
    run({ keys }) {
      let sum = 0;
      for (let i = 0; i < keys.length; i++) sum += get(keys[i]);
      return sum;
    },
    check: (sum, input) => assert.equal(sum, input.sum),
  });

async function timeCacheHits(options) {
  const cache = filled(await openCache({ maxEntries: ENTRIES, ...options }));
  return timeHits((key) => cache.getIfPresent(key));
}

async function timeLruHits(options) {
  const cache = filled(await openLru({ max: ENTRIES, ...options }));
  return timeHits((key) => cache.get(key));
}

export async function hitter(_, index) {
  const cache = await openCache();
  const batches = Array.from({ length: 20 }, lookups(ENTRIES, 5000, index + 1));
  let turn = 0;
  return () => {
    const { keys, sum } = batches[turn++ % batches.length];
    let found = 0;
    for (let i = 0; i < keys.length; i++) found += cache.getIfPresent(keys[i]);
    assert.equal(found, sum);
    return keys.length;
  };
}

async function hitsOn(threads) {
  filled(await openCache({ maxEntries: ENTRIES }));
  return throughput(import.meta.url, new Array(threads).fill({ name: 'hitter' }));
}

/** Times reads of keys that are all new, so that each loads and evicts. */
function timeMisses(read) {
  const ops = 5000;
  let next = 0;
  return timeNs({
    ops,
    prepare: () => fresh(Array.from({ length: ops }, () => shortKey(next++))),
    async run(keys) {
      let sum = 0;
      for (const key of keys) sum += await read(key);
      return sum;
    },
    check: (sum) => assert.equal(sum, ops * shortKey(0).length),
  });
}

const recordFor = (key) => JSON.parse(`{"id":"${key}","plan":"pro","seats":12,"note":"${key.repeat(8)}"}`);

function usedBytes() {
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** What one full lru-cache takes. It is averaged over enough of them to drown the engine's own changes. */
async function lruBytes(max) {
  const { LRUCache } = await import('lru-cache');
  const before = usedBytes();
  const caches = Array.from({ length: ENTRIES / max }, () => {
    const cache = new LRUCache({ max });
    for (const key of fresh(Array.from({ length: max }, (_, i) => shortKey(i))))
      cache.set(key, recordFor(key));
    return cache;
  });
  return (usedBytes() - before) / caches.length;
}

/** One worker's share of the requests, through its own cache if `ownEntries` is given. Gives its loads. */
export async function serve(seed, ownEntries) {
  const draw = zipf(POOL.keys, POOL.skew, seed);
  let loads = 0;
  const load = (key) => {
    loads++;
    return recordFor(key);
  };
  const shared = ownEntries === undefined;
  const cache = await (shared ? openCache({ load }) : openLru({ max: ownEntries, memoMethod: load }));
  for (const key of fresh(Array.from({ length: POOL.requests }, () => shortKey(draw())))) {
    assert.equal((shared ? cache.getSync(key) : cache.memo(key)).id, key);
  }
  return loads;
}

async function loadsOfPool(ownEntries) {
  const workers = await Promise.all(Array.from({ length: POOL.workers }, () => startThread(import.meta.url)));
  const loads = await Promise.all(
    workers.map((worker, index) => worker.call('serve', index + 1, ownEntries)),
  );
  await Promise.all(workers.map((worker) => worker.stop()));
  return loads.reduce((sum, part) => sum + part);
}

/** Both sides get the same number of entries in all, and the second metric shows what memory that is. */
const poolRow = (share, bound) => ({
  name: `8 workers, Zipf keys, room for ${100 * share}% of them`,
  metrics: {
    loads: { unit: 'loads', targets: [{ vs: 'lru-cache each', atMost: bound }] },
    memory: { unit: 'MB', targets: [{ vs: 'lru-cache each', atMost: 1 }] },
  },
  contenders: {
    async onecopy() {
      const cache = await openCache({ maxEntries: POOL.keys * share });
      const loads = await loadsOfPool();
      assert.equal(cache.stats().loads, loads);
      return { loads, memory: (await import('onecopy')).heapStats().objects[0].bytes / 1e6 };
    },
    async 'lru-cache each'() {
      const entries = (POOL.keys * share) / POOL.workers;
      const memory = (POOL.workers * (await lruBytes(entries))) / 1e6;
      return { memory, loads: await loadsOfPool(entries) };
    },
  },
});

export default [
  {
    name: 'hit, 100,000 entries',
    unit: 'ns',
    contenders: {
      onecopy: () => timeCacheHits(),
      'lru-cache': () => timeLruHits(),
      async lmdb() {
        const db = await openLmdb(shortEntries(ENTRIES));
        return timeHits((key) => db.get(key));
      },
    },
    targets: [
      { vs: 'lru-cache', atMost: 1.5 },
      { vs: 'lmdb', faster: 4 },
    ],
  },
  {
    name: 'hit on an entry that can expire',
    unit: 'ns',
    contenders: {
      onecopy: () => timeCacheHits({ expireAfterWrite: 600_000 }),
      'lru-cache': () => timeLruHits({ ttl: 600_000 }),
    },
    targets: [{ vs: 'lru-cache' }],
  },
  {
    name: 'hits on two threads',
    unit: 'ops/s',
    higherIsBetter: true,
    contenders: { 'two threads': () => hitsOn(2), 'one thread': () => hitsOn(1) },
    targets: [{ vs: 'one thread', atLeast: 1.7 }],
  },
  {
    name: 'miss, load and evict',
    unit: 'ns',
    contenders: {
      async onecopy() {
        const cache = await openCache({ maxEntries: 1000, load: async (key) => key.length });
        return timeMisses((key) => cache.get(key));
      },
      async 'onecopy, getSync'() {
        const cache = await openCache({ maxEntries: 1000, load: (key) => key.length });
        return timeMisses((key) => cache.getSync(key));
      },
      async 'lru-cache'() {
        const cache = await openLru({ max: 1000, fetchMethod: async (key) => key.length });
        return timeMisses((key) => cache.fetch(key));
      },
    },
    targets: [{ vs: 'lru-cache' }],
  },
  poolRow(0.2, 0.5),
  poolRow(0.02),
];
