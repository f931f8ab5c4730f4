import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { heapStats } from 'onecopy';
import { ownTask } from '#internal/platform';
import { useTestHeap } from '../support/heap.js';
import { inThread, sharedInts, spawn } from '../support/threads.js';
import { gate, HOUR, inTurn, keep, newMap, until } from './support.js';

useTestHeap();

/** Words of a test's shared array. */
const CALLS = 0;
const LOADER = 1;
const HANG = 2;

/** Keeps the map fresh until it is terminated. A message makes it stop, exit, throw or block. */
async function keeper({ onecopy, data: { name, shared, every }, post, load }) {
  const [CALLS, LOADER, HANG] = [0, 1, 2];
  const { parentPort, threadId } = await load('node:worker_threads');
  const loader = async ({ signal, stamp, setStamp, version }) => {
    Atomics.store(shared, LOADER, threadId);
    Atomics.add(shared, CALLS, 1);
    if (Atomics.exchange(shared, HANG, 0) === 1)
      await new Promise((resolve) => signal.addEventListener('abort', resolve));
    setStamp(`stamp ${version + 1}`);
    return Object.entries({ threadId, stamp });
  };
  const refresher = new onecopy.SnapshotMap(name).keepFresh(loader, { every });
  const commands = {
    stop: () => refresher.stop(),
    exit: () => process.exit(),
    throw: () => Promise.reject(new Error('on purpose')),
    async block() {
      while (refresher.status().state === 'loading') await new Promise(setImmediate);
      post('blocking');
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
    },
  };
  parentPort.on('message', (command) => commands[command]());
  post('started');
  await new Promise(() => {});
}

async function startKeepers(t, count, data) {
  const threads = Array.from({ length: count }, () => spawn(keeper, data));
  for (const thread of threads) thread.id = thread.worker.threadId;
  t.after(() => Promise.all(threads.filter(({ ended }) => !ended).map((thread) => thread.kill())));
  await Promise.all(threads.map((thread) => thread.next()));
  return threads;
}

function end(thread, command, message) {
  thread.ended = true;
  thread.worker.postMessage(command);
  return assert.rejects(thread.result, message);
}

test('of many threads one loads a period, loads never overlap, and each becomes ready', async () => {
  const map = newMap();
  const data = { name: map.name, shared: sharedInts(1) };
  const body = async ({ onecopy, assert, data: { name, shared } }) => {
    const map = new onecopy.SnapshotMap(name);
    const now = () => Number(process.hrtime.bigint()) / 1e6;
    const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
    const spans = [];
    const errors = [];
    const load = async ({ version }) => {
      const start = now();
      assert.equal(Atomics.add(shared, 0, 1), 0);
      await pause(5);
      Atomics.sub(shared, 0, 1);
      if (version < 15) spans.push([start, now()]);
      return [['loaded', true]];
    };
    const refresher = map.keepFresh(load, { every: 20, onError: (error) => errors.push(error) });
    await refresher.ready;
    assert.equal(map.get('loaded'), true);
    while (map.version < 15) await pause(5);
    assert.deepEqual(errors, []);
    return spans;
  };
  const spans = (await Promise.all([1, 2, 3, 4].map(() => inThread(body, data)))).flat();
  spans.sort(([a], [b]) => a - b);
  assert.equal(spans.length, 15);
  for (let i = 1; i < spans.length; i++) assert.ok(spans[i][0] - spans[i - 1][1] >= 19.9);
});

for (const [how, remove] of Object.entries({
  'is terminated': (thread) => thread.kill(),
  'calls process.exit': (thread) => end(thread, 'exit', /exited with 0/),
  'has an uncaught error': (thread) => end(thread, 'throw', /on purpose/),
  stops: (thread) => thread.worker.postMessage('stop'),
})) {
  test(`another thread takes over, stamp and all, if the loader ${how}`, async (t) => {
    const map = newMap();
    const shared = sharedInts(3);
    const threads = await startKeepers(t, 3, { name: map.name, shared, every: 10 });
    const removed = new Set();
    for (const inMidLoad of [true, false]) {
      await until(() => map.version !== 0);
      Atomics.store(shared, HANG, Number(inMidLoad));
      await until(() => Atomics.load(shared, HANG) === 0);
      const loader = Atomics.load(shared, LOADER);
      removed.add(loader);
      await remove(threads.find(({ id }) => id === loader));
      const { version } = map;
      await until(() => map.version > version + 1 && !removed.has(map.get('threadId')));
      map.read((snapshot) => assert.equal(snapshot.get('stamp'), `stamp ${snapshot.version - 1}`));
    }
  });
}

test('a death in the first load delays ready and does not reject it', async (t) => {
  const map = newMap();
  const shared = sharedInts(3).fill(1, HANG);
  const [thread] = await startKeepers(t, 1, { name: map.name, shared, every: HOUR });
  await until(() => Atomics.load(shared, CALLS) === 1);
  const load = inTurn([['by', 'main']]);
  const refresher = keep(t, map, load);
  // Past the point at which a load by one of the library's own loaders would have been overtaken.
  await sleep(1500);
  assert.deepEqual([load.calls, refresher.status().state], [0, 'loading'], 'slow is not dead');
  await thread.kill();
  await refresher.ready;
  assert.deepEqual([map.get('by'), refresher.errors], ['main', []]);
});

test('a takeover needs no help from a blocked parent', {
  skip: ownTask() === 0 && 'it needs /proc',
}, async (t) => {
  const map = newMap();
  const shared = sharedInts(3).fill(1, HANG);
  const threads = await startKeepers(t, 2, { name: map.name, shared, every: HOUR });
  await until(() => Atomics.load(shared, HANG) === 0);
  threads.find(({ id }) => id === Atomics.load(shared, LOADER)).kill();
  const idle = sharedInts(1);
  for (const deadline = Date.now() + 30_000; map.version === 0; Atomics.wait(idle, 0, 0, 5)) {
    assert.ok(Date.now() < deadline);
  }
});

test('a leader that is blocked between loads holds nobody up', async (t) => {
  const map = newMap();
  const data = { name: map.name, shared: sharedInts(3), every: 100 };
  const [leader] = await startKeepers(t, 1, data);
  await until(() => map.version !== 0);
  leader.worker.postMessage('block');
  await leader.next();
  const [follower] = await startKeepers(t, 1, data);
  await until(() => map.get('threadId') === follower.id);
});

test('the main thread leads if it takes part, and newcomers cause no extra load', async (t) => {
  const map = newMap();
  const data = { name: map.name, shared: sharedInts(3), every: HOUR };
  const [first] = await startKeepers(t, 1, data);
  await until(() => map.version === 1);
  // Only once the load is recorded too: a death between publishing and recording does cost an early load.
  first.worker.postMessage('block');
  await first.next();
  await first.kill();
  await startKeepers(t, 2, data);
  const refresher = keep(t, map, () => []);
  await refresher.ready;
  assert.ok(refresher.status().nextLoadAt > Date.now() + HOUR / 2);
  assert.deepEqual([map.version, refresher.status().leader], [1, true]);
});

test('a first failure rejects ready in every thread, and shows in every status', async (t) => {
  const map = newMap();
  const failure = gate();
  const error = Object.assign(new Error('no route to the database'), { code: 'ENETUNREACH' });
  const load = inTurn(() => failure.then(() => Promise.reject(error)));
  const refresher = keep(t, map, load);
  await until(() => load.calls === 1);
  const body = async ({ onecopy, assert, data, post }) => {
    const refresher = new onecopy.SnapshotMap(data).keepFresh(() => new Promise(() => {}), { every: 1000 });
    post('started');
    const expected = { name: 'LoadError', code: 'ENETUNREACH', objectName: data, message: /no route/ };
    await assert.rejects(refresher.ready, expected);
    const { lastError, failures } = refresher.status();
    await assert.rejects(Promise.reject(lastError), expected);
    assert.ok(failures >= 1);
  };
  const early = spawn(body, map.name);
  await early.next();
  failure.open();
  await Promise.all([assert.rejects(refresher.ready, error), early.result, inThread(body, map.name)]);
});

test('refresh() in many threads at once always gets data from after the call', async () => {
  const map = newMap();
  const data = { name: map.name, shared: sharedInts(2) };
  const body = async ({ onecopy, assert, data: { name, shared } }) => {
    const [SOURCE, RUNNING] = [0, 1];
    const map = new onecopy.SnapshotMap(name);
    const load = async () => {
      assert.equal(Atomics.add(shared, RUNNING, 1), 0);
      const revision = Atomics.load(shared, SOURCE);
      await new Promise(setImmediate);
      Atomics.sub(shared, RUNNING, 1);
      return [['revision', revision]];
    };
    const refresher = map.keepFresh(load, { every: 1 });
    for (let i = 0; i < 200; i++) {
      const written = Atomics.add(shared, SOURCE, 1) + 1;
      await refresher.refresh();
      assert.ok(map.get('revision') >= written);
    }
    await refresher.stop();
    assert.equal(refresher.status().failures, 0);
  };
  await Promise.all([1, 2, 3].map(() => inThread(body, data)));
});

test('terminating loaders at random moments leaves whole versions, a live schedule and no garbage', async () => {
  const map = newMap();
  // The heap's table of shapes comes with the first few objects of one shape, and stays.
  newMap().replace(Array.from({ length: 10 }, (_, key) => [key, { version: 0, threadId: 0 }]));
  const before = heapStats().liveBytes;
  const body = async ({ onecopy, assert, data, load }) => {
    const { threadId } = await load('node:worker_threads');
    function* loader({ version, stamp, setStamp }) {
      assert.ok(stamp === undefined || stamp === `${version}`, `stamp ${stamp} on version ${version}`);
      setStamp(`${version + 1}`);
      for (let key = 0; key < 500; key++) yield [key, { version: version + 1, threadId }];
    }
    const onError = (error) => setImmediate(() => assert.fail(error));
    new onecopy.SnapshotMap(data).keepFresh(loader, {
      every: 1,
      validate: (next) => next.size === 500,
      onError,
    });
    await new Promise(() => setInterval(() => {}, 1000));
  };
  const threads = new Map();
  const start = () => {
    const thread = spawn(body, map.name);
    threads.set(thread.worker.threadId, thread);
  };
  try {
    for (let i = 0; i < 3; i++) start();
    for (let round = 0; round < Number(process.env.TERMINATIONS ?? 20); round++) {
      await until(() => threads.has(map.getIn(0, ['threadId'])));
      await sleep(Math.random() * 4);
      const loader = map.getIn(0, ['threadId']);
      await threads.get(loader).kill();
      threads.delete(loader);
      start();
      map.read((snapshot) => {
        assert.equal(snapshot.size, 500);
        for (const { version } of snapshot.values()) assert.equal(version, snapshot.version);
      });
    }
  } finally {
    await Promise.all([...threads.values()].map((thread) => thread.kill()));
  }
  map.destroy();
  const grown = heapStats().liveBytes - before;
  assert.ok(grown < 2000, `${grown} bytes were left`);
});
