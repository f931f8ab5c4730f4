// One operation on every structure, each with the invariant it must keep.
import * as onecopy from 'onecopy';
import assert from './lazy-assert.js';

const KEYS = 500;
const PERMITS = 3;
const LATCH_COUNT = 2 ** 31 - 1;

/** Words outside the heap, for checking exclusion. */
export const FLAGS = { mutex: 0, fair: 1, reentrant: 2, writer: 3, keyed: 4, words: 8 };

export function open() {
  const mutex = new onecopy.Mutex('mutex');
  return {
    SnapshotMap: new onecopy.SnapshotMap('SnapshotMap'),
    SnapshotSet: new onecopy.SnapshotSet('SnapshotSet'),
    AtomicInteger: new onecopy.AtomicInteger('AtomicInteger'),
    AtomicLong: new onecopy.AtomicLong('AtomicLong'),
    AtomicDouble: new onecopy.AtomicDouble('AtomicDouble'),
    AtomicBoolean: new onecopy.AtomicBoolean('AtomicBoolean'),
    ReentrantMutex: new onecopy.ReentrantMutex('ReentrantMutex'),
    KeyedMutex: new onecopy.KeyedMutex('KeyedMutex'),
    ReadWriteLock: new onecopy.ReadWriteLock('ReadWriteLock'),
    ConcurrentMap: new onecopy.ConcurrentMap('ConcurrentMap'),
    ConcurrentSet: new onecopy.ConcurrentSet('ConcurrentSet'),
    ConcurrentSortedMap: new onecopy.ConcurrentSortedMap('ConcurrentSortedMap'),
    ConcurrentSortedSet: new onecopy.ConcurrentSortedSet('ConcurrentSortedSet'),
    CopyOnWriteList: new onecopy.CopyOnWriteList('CopyOnWriteList'),
    mutex,
    fair: new onecopy.Mutex('fair', { fair: true }),
    condition: new onecopy.Condition('condition', mutex),
    semaphore: new onecopy.Semaphore('semaphore', PERMITS),
    latch: new onecopy.CountDownLatch('latch', LATCH_COUNT),
    barrier: new onecopy.CyclicBarrier('barrier', 2),
    guarded: new onecopy.Guarded('guarded', { up: 0, down: 0 }),
    reference: new onecopy.AtomicReference('reference', [0, 0]),
    integers: new onecopy.AtomicIntegerArray('integers', 4),
    longs: new onecopy.AtomicLongArray('longs', 4),
    references: new onecopy.AtomicReferenceArray('references', 4),
    record: new onecopy.AtomicRecord('record', { count: 0 }),
    reloaded: new onecopy.SnapshotMap('reloaded'),
    queue: new onecopy.BlockingQueue('queue'),
    cache: new onecopy.LoadingCache('cache', { load: textOf, maxEntries: 100, expireAfterWrite: 50 }),
  };
}

function textOf(key) {
  return String(key).padEnd(key % 200, '.');
}

/** Adds 1 to a counter that has only compare-and-set. */
function casIncrement(map) {
  map.putIfAbsent(-1, 0);
  for (let count = map.get(-1); !map.compareAndSet(-1, count, count + 1); ) count = map.get(-1);
}

/** Nobody else may be inside, unless they died there. */
function exclusively(flags, flag, guard) {
  assert.ok(Atomics.exchange(flags, flag, 1) === 0 || guard.abandoned, `two holders of lock ${flag}`);
  for (let i = 0; i < 300; i++) assert.equal(Atomics.load(flags, flag), 1);
  Atomics.store(flags, flag, 0);
}

function tolerating(codes, action) {
  try {
    action();
  } catch (error) {
    if (!codes.includes(error.code)) throw error;
  }
}

function churn(collection, n) {
  const key = n % KEYS;
  if (n % 3 === 0) collection.delete(key);
  else if (collection.add) collection.add(key);
  else collection.set(key, textOf(key));
  if (collection.get)
    assert.ok([undefined, textOf((key * 7) % KEYS)].includes(collection.get((key * 7) % KEYS)));
}

export function* generation(n) {
  for (let i = 0; i < 100 + (n % 100); i++) yield [i, n];
}

/** Writes that are counted: `add` adds 1 to what `total` reads. */
export const COUNTED = {
  SnapshotMap: {
    add: (all, n) => all.SnapshotMap.update((draft) => churn(draft.set(-1, (draft.get(-1) ?? 0) + 1), n)),
    total: (all) => all.SnapshotMap.get(-1) ?? 0,
  },
  SnapshotSet: {
    add: (all, n) => all.SnapshotSet.update((draft) => churn(draft, n)),
    total: (all) => all.SnapshotSet.version,
  },
  AtomicReference: {
    add: (all) => all.reference.updateAndGet(([a, b]) => [a + 1, b + 1]),
    total: (all) => all.reference.getIn([1]),
  },
  AtomicInteger: {
    add: (all) => all.AtomicInteger.incrementAndGet(),
    total: (all) => all.AtomicInteger.get(),
  },
  AtomicLong: {
    add: (all) => all.AtomicLong.incrementAndGet(),
    total: (all) => Number(all.AtomicLong.get()),
  },
  AtomicDouble: { add: (all) => all.AtomicDouble.addAndGet(0.5), total: (all) => 2 * all.AtomicDouble.get() },
  AtomicIntegerArray: { add: (all) => all.integers.incrementAndGet(1), total: (all) => all.integers.get(1) },
  AtomicLongArray: { add: (all) => all.longs.incrementAndGet(2), total: (all) => Number(all.longs.get(2)) },
  AtomicReferenceArray: {
    add: (all) => all.references.updateAndGet(3, (old) => ({ count: (old?.count ?? 0) + 1 })),
    total: (all) => all.references.get(3)?.count ?? 0,
  },
  AtomicRecord: {
    add: (all) => all.record.incrementAndGet('count'),
    total: (all) => all.record.get('count'),
  },
  Guarded: {
    add: (all) =>
      all.guarded.updateSync((draft) => {
        assert.equal(draft.up++ + draft.down--, 0);
      }),
    total: (all) => all.guarded.get().up,
  },
  CountDownLatch: { add: (all) => all.latch.countDown(), total: (all) => LATCH_COUNT - all.latch.count },
  ConcurrentMap: {
    add: (all) => all.ConcurrentMap.merge(-1, 1, (a, b) => a + b),
    total: (all) => all.ConcurrentMap.get(-1) ?? 0,
  },
  ConcurrentSortedMap: {
    add: (all) => casIncrement(all.ConcurrentSortedMap),
    total: (all) => all.ConcurrentSortedMap.get(-1) ?? 0,
  },
  CopyOnWriteList: {
    add: (all) => all.CopyOnWriteList.update((items) => [(items[0] ?? 0) + 1, 'second']),
    total: (all) => all.CopyOnWriteList.at(0) ?? 0,
  },
};

/** Operations on data that check themselves. */
export const CHECKED = [
  ...['ConcurrentMap', 'ConcurrentSet', 'ConcurrentSortedMap', 'ConcurrentSortedSet'].map(
    (kind) => (all, n) => churn(all[kind], n),
  ),
  (all, n) => all.reloaded.replace(generation(n)),
  (all) => all.reloaded.read((one) => assert.deepEqual([...one], [...generation(one.get(0))])),
  (all, n) => assert.equal(all.cache.getSync(n % KEYS), textOf(n % KEYS)),
  async (all, n) => assert.equal(await all.cache.get(n % KEYS), textOf(n % KEYS)),
  (all, n) => all.cache.invalidate(n % KEYS),
  (all, n) =>
    assert.equal(
      all.cache.compute(n % KEYS, (old = textOf(n % KEYS)) => old),
      textOf(n % KEYS),
    ),
  (all, n) => all.AtomicBoolean.compareAndSet(n % 2 === 0, n % 2 === 1),
];

/** The same, on locks and synchronizers. */
export const LOCKING = [
  (all, _, flags) => all.mutex.runSync((guard) => exclusively(flags, FLAGS.mutex, guard)),
  (all, _, flags) => all.fair.run((guard) => exclusively(flags, FLAGS.fair, guard)),
  (all, _, flags) =>
    all.ReentrantMutex.runSync(() =>
      all.ReentrantMutex.runSync((guard) => exclusively(flags, FLAGS.reentrant, guard)),
    ),
  (all, n, flags) =>
    all.KeyedMutex.runSync(n % 4, (guard) => exclusively(flags, FLAGS.keyed + (n % 4), guard)),
  (all, _, flags) => all.ReadWriteLock.write.runSync((guard) => exclusively(flags, FLAGS.writer, guard)),
  (all, _, flags) =>
    all.ReadWriteLock.read.runSync((guard) =>
      assert.ok(Atomics.load(flags, FLAGS.writer) === 0 || guard.abandoned),
    ),
  (all) => all.semaphore.runSync(() => assert.ok(all.semaphore.available < PERMITS)),
  (all, _, flags) =>
    all.mutex.runSync((guard) => {
      exclusively(flags, FLAGS.mutex, guard);
      all.condition.notify();
      tolerating(['ERR_TIMEOUT'], () => all.condition.waitSync(guard, { timeout: 0.1 }));
      exclusively(flags, FLAGS.mutex, guard);
    }),
  (all) => {
    if (all.barrier.broken) all.barrier.reset();
    tolerating(['ERR_TIMEOUT', 'ERR_BROKEN_BARRIER'], () => all.barrier.waitSync({ timeout: 0.1 }));
  },
  (_, n) =>
    tolerating(['ERR_DESTROYED'], () => {
      const lazy = new onecopy.Lazy('lazy', () => [n, n]);
      assert.equal(new Set(lazy.getSync()).size, 1);
      lazy.destroy();
    }),
];

/** What must hold when no worker is running. */
export function checkAtRest(all) {
  for (const lock of [all.mutex, all.fair, all.ReadWriteLock.write])
    lock.lockSync({ timeout: 5000 }).unlock();
  assert.equal(all.semaphore.available, PERMITS);
  assert.equal(all.condition.waiting, 0);
  for (const kind of [
    'SnapshotMap',
    'ConcurrentMap',
    'ConcurrentSet',
    'ConcurrentSortedMap',
    'ConcurrentSortedSet',
  ]) {
    assert.equal([...all[kind]].length, all[kind].size, `the size of the ${kind}`);
  }
}
