// A heap that processes share. The Redis contender needs redis-server on the PATH.
import assert from 'node:assert/strict';
import cluster from 'node:cluster';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { lookups, sample, scratchFolder, shortEntries, timeNs } from '../harness/index.js';

const KEYS = 10_000;
const CITIES = 135_233;
/** Microseconds, on a clock that processes share. */
const now = () => Number(process.hrtime.bigint()) / 1e3;

function heapFolder() {
  const dir = mkdtempSync('/dev/shm/onecopy-bench-');
  process.on('exit', () => rmSync(dir, { recursive: true }));
  return dir;
}

async function sharing(dir = heapFolder()) {
  (await import('onecopy/shm')).shareHeap('bench', { dir });
  return { dir, ...(await import('onecopy')) };
}

/** A process that runs the functions of processes/peer.js, having joined the heap in `dir` if that is given. */
async function startPeer(dir) {
  const exec = fileURLToPath(new URL('./processes/peer.js', import.meta.url));
  cluster.setupPrimary({ exec, args: [], execArgv: ['--expose-gc'] });
  const worker = cluster.fork();
  let answer;
  worker.on('message', (message) => 'returned' in message && answer(message.returned));
  worker.on('exit', (code) => assert.ok(code === null, `a peer ended with ${code}`));
  const reply = () =>
    new Promise((resolve) => {
      answer = resolve;
    });
  const call = (name, ...args) => {
    worker.send({ call: name, args });
    return reply();
  };
  const kill = () => {
    worker.process.kill('SIGKILL');
    return once(worker, 'exit');
  };
  await reply();
  return { worker, call, kill, joined: dir && (await call('join', dir)) };
}

function timeGets({ SnapshotMap }) {
  const map = new SnapshotMap('bench');
  map.replace(shortEntries(KEYS));
  return timeNs({
    ops: 50_000,
    prepare: lookups(KEYS, 50_000),
    run({ keys }) {
      let sum = 0;
      for (let i = 0; i < keys.length; i++) sum += map.get(keys[i]);
      return sum;
    },
    check: (sum, input) => assert.equal(sum, input.sum),
  });
}

async function askPrimary() {
  const map = new Map(shortEntries(KEYS));
  const { worker, call } = await startPeer();
  worker.on('message', ({ key }) => key !== undefined && worker.send({ value: map.get(key) }));
  let seed = 0;
  return sample(() => call('askPrimary', KEYS, 200, ++seed));
}

async function askRedis() {
  const server = await (await import('../../test/redis/support/server.js')).startServer();
  const client = await (await import('redis')).createClient({ url: server.url }).connect();
  await client.mSet(shortEntries(KEYS).map(([key, value]) => [key, String(value)]));
  return timeNs({
    ops: 200,
    prepare: lookups(KEYS, 200),
    async run({ keys }) {
      let sum = 0;
      for (const key of keys) sum += Number(await client.get(key));
      return sum;
    },
    check: (sum, input) => assert.equal(sum, input.sum),
  });
}

function timeLocks({ Mutex }) {
  const mutex = new Mutex('bench');
  return timeNs({
    ops: 100_000,
    run() {
      for (let i = 0; i < 100_000; i++) mutex.lockSync().unlock();
    },
    check: () => assert.equal(mutex.isLocked, false),
  });
}

/** `method` is that of a `ConcurrentMap`, or with a `path` that of an lmdb store. */
async function writeFromTwo(method, path) {
  const dir = path ? undefined : heapFolder();
  const peers = [await startPeer(dir), await startPeer(dir)];
  for (const { call } of peers) await call('prepareWrites', method, path);
  return sample(async () => {
    const [first, second] = await Promise.all(peers.map(({ call }) => call('write', 50)));
    return first + second;
  });
}

/** The peer has been waiting for a millisecond or two by the time that `prepare`'s result is called. */
const handOver = (call, form, prepare) => async () => {
  const { dir, ...onecopy } = await sharing();
  const peer = await startPeer(dir);
  return sample(async () => {
    const give = prepare(onecopy);
    const got = peer.call(call, form);
    await sleep(2);
    const start = now();
    give();
    return (await got) - start;
  });
};

function prepareItem({ BlockingQueue }) {
  const queue = new BlockingQueue('queue');
  return () => queue.putSync('item');
}

function prepareLock({ Mutex }) {
  const guard = new Mutex('mutex').lockSync();
  return () => guard.unlock();
}

async function messageRoundTrip() {
  const { call } = await startPeer();
  return sample(async () => {
    await sleep(2);
    const start = now();
    assert.equal(await call('echo', 'item'), 'item');
    return now() - start;
  });
}

/**
 * What the cities add to the PSS of processes that each read them all: in shared memory, and in all. The second figure
 * includes the growth of each engine's young generation, which any work that allocates brings about.
 */
const memoryFor = (count) => async () => {
  const dir = heapFolder();
  const peers = await Promise.all(Array.from({ length: count }, () => startPeer(dir)));
  const total = (field) =>
    peers.reduce((sum, { worker }) => {
      const rollup = readFileSync(`/proc/${worker.process.pid}/smaps_rollup`, 'latin1');
      return sum + Number(new RegExp(`^${field}: +(\\d+)`, 'm').exec(rollup)[1]) / 1024;
    }, 0);
  const measure = async (name, cities) => {
    const loader = await startPeer(dir);
    await loader.call('loadCities', name, cities);
    await loader.kill();
    await Promise.all(peers.map(({ call }) => call('readCities', name, CITIES)));
    return [total('Pss_Shmem'), total('Pss')];
  };
  const [before, after] = [await measure('few', 1000), await measure('all', CITIES)];
  return { 'shared memory': after[0] - before[0], 'whole processes': after[1] - before[1] };
};

async function timeTakeover() {
  const { dir, Mutex } = await sharing();
  const take = async () => {
    const holder = await startPeer(dir);
    await holder.call('hold');
    const locked = new Mutex('mutex').lock();
    // At any point of the waiter's polling interval.
    await sleep(20 + Math.random() * 20);
    const start = now();
    const gone = holder.kill();
    const guard = await locked;
    const elapsed = now() - start;
    assert.ok(guard.abandoned);
    guard.unlock();
    await gone;
    return elapsed / 1e3;
  };
  return sample(take, { warmups: 0, samples: 9 });
}

async function timeJoin() {
  const { dir, ConcurrentMap } = await sharing();
  const [map, megabyte] = [new ConcurrentMap('large'), new Uint8Array(2 ** 20)];
  for (let i = 0; i < 1024; i++) map.set(i, megabyte);
  const join = async () => {
    const { joined, kill } = await startPeer(dir);
    await kill();
    assert.ok(joined.found);
    return joined.us / 1e3;
  };
  return sample(join, { warmups: 0, samples: 5 });
}

const HANDOVERS = {
  'take()': handOver('take', 'take', prepareItem),
  'takeSync()': handOver('take', 'takeSync', prepareItem),
  'lock()': handOver('lock', 'lock', prepareLock),
  'lockSync()': handOver('lock', 'lockSync', prepareLock),
};

export default [
  {
    name: 'get, 10,000 keys',
    unit: 'ns',
    runs: 3,
    contenders: {
      'shared heap': async () => timeGets(await sharing()),
      'private heap': async () => timeGets(await import('onecopy')),
      "the cluster's primary": askPrimary,
      'Redis on this host': askRedis,
    },
    targets: [
      { vs: 'private heap', atMost: 1.1 },
      { vs: "the cluster's primary", faster: 100 },
      { vs: 'Redis on this host', faster: 100 },
    ],
  },
  {
    name: 'uncontended lock and unlock',
    unit: 'ns',
    runs: 3,
    contenders: {
      'shared heap': async () => timeLocks(await sharing()),
      'private heap': async () => timeLocks(await import('onecopy')),
    },
    targets: [{ vs: 'private heap', atMost: 1.1 }],
  },
  {
    name: 'ConcurrentMap.set from two processes',
    unit: 'ops/s',
    higherIsBetter: true,
    contenders: {
      onecopy: () => writeFromTwo('set'),
      'lmdb putSync': () => writeFromTwo('putSync', scratchFolder()),
      'lmdb, 1,000 puts a commit': () => writeFromTwo('put', scratchFolder()),
    },
    targets: [{ vs: 'lmdb putSync', faster: 5 }, { vs: 'lmdb, 1,000 puts a commit' }],
  },
  {
    name: 'handing over to a sleeping process',
    unit: 'µs',
    contenders: { ...HANDOVERS, "a cluster message's round trip": messageRoundTrip },
    targets: Object.keys(HANDOVERS).map((of) => ({ of, vs: "a cluster message's round trip", atMost: 1 })),
  },
  {
    name: 'memory (PSS) for the cities',
    metrics: {
      'shared memory': { unit: 'MiB', targets: [{ vs: '1 process', atMost: 1.2 }] },
      'whole processes': { unit: 'MiB', targets: [{ vs: '1 process', atMost: 1.2 }] },
    },
    turns: false,
    contenders: { '8 processes': memoryFor(8), '1 process': memoryFor(1) },
  },
  {
    name: "from SIGKILL of a lock's holder to the next holder",
    unit: 'ms',
    contenders: { onecopy: timeTakeover },
    targets: [{ atMost: 50 }],
  },
  {
    name: 'joining a warm heap of 1 GiB, and a first lookup',
    unit: 'ms',
    contenders: { onecopy: timeJoin },
    targets: [{ atMost: 50 }],
  },
];
