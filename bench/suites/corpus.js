// Ordinary values, against the serializers that a user would otherwise keep them with. Those peers only convert
// between a value and its bytes or text. onecopy's figures also include finding the key and allocating the entry.
import assert from 'node:assert/strict';
import { deserialize, serialize } from 'node:v8';
import { CORPUS, sample, startThread, timeNs } from '../harness/index.js';

const [ROW] = CORPUS;
const SLICES = 5;
const FIRST_MS = 100;
const GET_BOUNDS = { record: 0.8, list: 0.8, text: 1.2 };

function serializer(write, read, keep = (bytes) => bytes) {
  let kept;
  return {
    set: (_, value) => write(value),
    settle(values) {
      kept = values.map((value) => keep(write(value)));
    },
    get: (i) => read(kept[i]),
  };
}

/** Each opens a store of values by index. A serializer's `set` keeps nothing, so `settle` fills it off the clock. */
const STORES = {
  async onecopy(name) {
    const map = new (await import('onecopy')).ConcurrentMap(name);
    return { set: (i, value) => map.set(i, value), get: (i) => map.get(i) };
  },
  // JSON.parse is given text, and is not charged for making that out of bytes.
  JSON: () => serializer((value) => Buffer.from(JSON.stringify(value)), JSON.parse, String),
  v8: () => serializer(serialize, deserialize),
};

function setAll(store, values, from = 0, to = values.length) {
  for (let i = from; i < to; i++) store.set(i, values[i]);
}

function getAll(store, from, to) {
  let last;
  for (let i = from; i < to; i++) last = store.get(i);
  return last;
}

/**
 * Times `run(from, to)` on each slice of `count` values in turn. Short samples are seldom interrupted, and every
 * value is used equally often. A thread's recent values, at their default size, answer some share of onecopy's reads.
 */
function timeSlices(count, run, check) {
  const ops = count / SLICES;
  let slice = 0;
  return timeNs({
    ops,
    prepare: () => (slice++ % SLICES) * ops,
    run: (from) => run(from, from + ops),
    check: (last, from) => check?.(last, from + ops - 1),
  });
}

/** A service stores more than one kind of value, so the code under test first meets them all. */
async function meetOtherKinds(contender) {
  for (const { name, make, json } of CORPUS) {
    if (contender === 'JSON' && !json) continue;
    const store = await STORES[contender](`other ${name}`);
    const values = Array(20).fill(make(0));
    setAll(store, values);
    store.settle?.(values);
    getAll(store, 0, 20);
  }
}

async function measure(contender, { make, count }) {
  await meetOtherKinds(contender);
  const store = await STORES[contender]('bench');
  const values = Array.from({ length: count }, (_, i) => make(i));
  const set = await timeSlices(count, (from, to) => setAll(store, values, from, to));
  setAll(store, values);
  store.settle?.(values);
  const get = await timeSlices(
    count,
    (from, to) => getAll(store, from, to),
    (last, index) => assert.deepEqual(last, values[index]),
  );
  return { get, set };
}

function rowOf(item) {
  const peers = item.json ? ['JSON', 'v8'] : ['v8'];
  // Before Node 22, a Date stays deeply equal to its original only if each setter is shadowed, which is slow.
  const exempt = item.name.includes('dates') && Number.parseInt(process.versions.node, 10) < 22;
  return {
    name: item.name,
    runs: 3,
    metrics: {
      get: { unit: 'ns', targets: [{ vs: peers, atMost: exempt ? undefined : GET_BOUNDS[item.kind] }] },
      set: { unit: 'ns', targets: [{ vs: peers, atMost: 1.2 }] },
    },
    contenders: Object.fromEntries(['onecopy', ...peers].map((name) => [name, () => measure(name, item)])),
  };
}

/** In a new worker: the nanoseconds that a write takes, on average, from the first for `FIRST_MS`. */
export async function firstWrites(contender, values) {
  const store = await STORES[contender]('bench');
  const start = performance.now();
  let writes = 0;
  for (; performance.now() - start < FIRST_MS; writes += values.length) setAll(store, values);
  const elapsed = performance.now() - start;
  store.settle?.(values);
  assert.deepEqual(store.get(1), values[1]);
  return (elapsed * 1e6) / writes;
}

async function timeFirstWrites(contender, { quick }) {
  await STORES[contender]('bench');
  const values = Array.from({ length: 200 }, (_, i) => ROW.make(i));
  const take = async () => {
    const thread = await startThread(import.meta.url);
    return thread.call('firstWrites', contender, values).finally(thread.stop);
  };
  return sample(take, { warmups: 0, samples: quick ? 3 : 7 });
}

export default [
  ...CORPUS.map(rowOf),
  {
    name: `set of a row, in a worker's first ${FIRST_MS} ms`,
    unit: 'ns',
    contenders: Object.fromEntries(
      Object.keys(STORES).map((name) => [name, (settings) => timeFirstWrites(name, settings)]),
    ),
    targets: [{ vs: ['JSON', 'v8'] }],
  },
];
