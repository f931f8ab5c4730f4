import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { inspect } from 'node:util';
import * as library from 'onecopy';
import { Properties } from 'onecopy/files';
import { SharedObject } from '#internal/heap';
import { emptyProject } from '../package/project.js';
import { uniqueName, useTestHeap } from '../support/heap.js';

useTestHeap();
const onecopy = { ...library };

const set = (object) => object.set('key', { plan: 'pro' });
const add = (object) => object.add('member');
const lock = (object) => object.lockSync();
const ENTRY = /'key' => \{ plan: 'pro' \}/;

/** For each class: its arguments after the name, what must then show, and what to do to it first. */
const CLASSES = {
  SnapshotMap: [[], ENTRY, (map) => map.update(set)],
  SnapshotSet: [[], /'member'/, (members) => members.update(add)],
  SnapshotBuffer: [[], /byteLength: 3/, (buffer) => buffer.replace(new Uint8Array(3))],
  AtomicReference: [[{ plan: 'pro' }], /plan: 'pro'/],
  AtomicInteger: [[42], / 42$/],
  AtomicLong: [[42n], / 42n$/],
  AtomicDouble: [[0.5], / 0\.5$/],
  AtomicBoolean: [[true], / true$/],
  AtomicIntegerArray: [[2], /0, 42/, (array) => array.set(1, 42)],
  AtomicLongArray: [[2], /0n, 42n/, (array) => array.set(1, 42n)],
  AtomicReferenceArray: [[2], /undefined, 'pro'/, (array) => array.set(1, 'pro')],
  AtomicRecord: [[{ balance: 42 }], /balance: 42/],
  Lazy: [[() => 'ready'], /'ready'/, (lazy) => lazy.getSync()],
  Mutex: [[], /locked: true/, lock],
  ReentrantMutex: [[], /locked: false/],
  Condition: [[new onecopy.Mutex('monitor')], /monitor/],
  ReadWriteLock: [[], /readers: 1/, ({ read }) => lock(read)],
  KeyedMutex: [[], /'key'/, (mutex) => mutex.lockSync('key')],
  Semaphore: [[5], /available: 4/, (semaphore) => semaphore.acquireSync()],
  CountDownLatch: [[3], /count: 2/, (latch) => latch.countDown()],
  CyclicBarrier: [[3], /parties: 3/],
  Guarded: [[{ plan: 'pro' }], /plan: 'pro'/],
  ConcurrentMap: [[], ENTRY, set],
  ConcurrentSet: [[], /'member'/, add],
  ConcurrentSortedMap: [[], ENTRY, set],
  ConcurrentSortedSet: [[], /'member'/, add],
  CopyOnWriteList: [[], /'item'/, (list) => list.push('item')],
  BlockingQueue: [[], /'item'/, (queue) => queue.tryPut('item')],
  LoadingCache: [[], ENTRY, set],
};

const print = (object) => inspect(object, { breakLength: Number.POSITIVE_INFINITY, depth: 4 });

test('every named class is listed here', () => {
  const named = Object.keys(onecopy).filter((name) => onecopy[name].prototype instanceof SharedObject);
  assert.deepEqual(Object.keys(CLASSES).sort(), named);
});

for (const [kind, [args, expected, fill]] of Object.entries(CLASSES)) {
  test(`${kind} shows its name and contents, and that it was destroyed`, () => {
    const object = new onecopy[kind](uniqueName(), ...args);
    const title = `${kind}("${object.name}")`;
    fill?.(object);
    assert.ok(print(object).startsWith(`${title} `), print(object));
    assert.match(print(object), expected);
    assert.equal(inspect({ object }, { depth: 0 }), `{ object: ${title} }`);
    object.destroy();
    assert.equal(print(object), `${title} <destroyed>`);
  });
}

test('a large object prints only its start', () => {
  const numbers = [...new Array(20_000).keys()];
  const fill = {
    SnapshotMap: (map) => map.replace(numbers.map((n) => [n, n])),
    ConcurrentMap: (map) => numbers.map((n) => map.set(n, n)),
    ConcurrentSortedSet: (members) => numbers.map((n) => members.add(n)),
    BlockingQueue: (queue) => numbers.map((n) => queue.tryPut(n)),
    LoadingCache: (cache) => numbers.map((n) => cache.set(n, n)),
  };
  for (const [kind, write] of Object.entries(fill)) {
    const object = new onecopy[kind](uniqueName());
    write(object);
    assert.ok(print(object).length < 3000, kind);
    assert.match(print(object), /more|20000/, kind);
  }
});

test('what the objects hand out shows whose it is', async () => {
  const map = new onecopy.SnapshotMap('accounts');
  const refresher = map.keepFresh(() => [['key', { plan: 'pro' }]], { every: 1e6 });
  await refresher.ready;
  const snapshot = map.snapshot();
  const path = emptyProject().path('app.properties');
  writeFileSync(path, 'port = 8080');
  const settings = Properties.watch('settings', path);
  await settings.ready;
  const square = onecopy.memoize('squares', (n) => n * n);
  await square(12);
  const local = new onecopy.ThreadLocal();
  local.set('mine');
  const wrong = [
    [snapshot, /accounts.*'key' => /],
    [refresher, /accounts.*waiting/],
    [settings, /settings.*8080/],
    [square, /squares.*misses: 1/],
    [local, /ThreadLocal.*'mine'/],
    [new onecopy.Mutex('door').lockSync(), /door.*held/],
    [new onecopy.Semaphore('members', 2).acquireSync(), /members.*held/],
    [new onecopy.ReadWriteLock('ledger').read, /ledger.*read/],
  ].filter(([object, expected]) => !expected.test(print(object)));
  assert.deepEqual(
    wrong.map(([object]) => print(object)),
    [],
  );
  snapshot.release();
  assert.match(print(snapshot), /released/);
  await Promise.all([refresher.stop(), settings.stop()]);
});
