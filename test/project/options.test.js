// Every call that takes options treats them alike: one that is `undefined` is not set, and an unknown one is refused.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import * as onecopy from 'onecopy';
import { Checker, check, linearizability, scenario } from 'onecopy/check';
import { fromFile, Properties } from 'onecopy/files';
import { KeyvStore } from 'onecopy/keyv';
import { replicate } from 'onecopy/redis';
import { shareHeap } from 'onecopy/shm';
import { uniqueName, useTestHeap } from '../support/heap.js';
import { filesIn, nodesIn } from './tree.js';

useTestHeap();

const folder = mkdtempSync(join(tmpdir(), 'onecopy-options-'));
const file = join(folder, 'settings.json');
writeFileSync(file, '{}');
after(() => rmSync(folder, { recursive: true }));

const classes = { ...onecopy };
const open = (kind, ...args) => new classes[kind](uniqueName(), ...args);
const nothing = () => {};

/** Calls that get as far as the options and no further: `reason` is the refusal that comes after theirs. */
const stoppedBy = (reason, call) => async (options) => {
  try {
    await call(options);
  } catch (error) {
    if (!reason.test(error.message)) throw error;
  }
};

/** For each of `methods`, a call on a new object with the arguments that come before the options. */
const methodsOf = (kind, make, methods) =>
  Object.entries(methods).map(([method, args]) => [
    `${kind}.${method}`,
    (options) => make()[method](...args, options),
  ]);
const constructorOf = (kind, ...args) => [`${kind}.constructor`, (options) => open(kind, ...args, options)];
const keepFreshOf = (kind, declaredIn = kind) => [
  `${declaredIn}.keepFresh`,
  (options) =>
    open(kind)
      .keepFresh(nothing, { every: 1000, ...options })
      .stop(),
];

/** The view that `validate` is shown exists only while that runs. */
const viewMethodOf = (kind, declaredIn, method) => [
  `${declaredIn}.${method}`,
  async (options) => {
    const validate = (next) => [...next[method](options)];
    await using(open(kind).keepFresh(() => [], { every: Infinity, validate, onError: nothing }));
  },
];
const using = (refresher) => refresher.ready.finally(() => refresher.stop());

const conditionWait = (method) => [
  `Condition.${method}`,
  stoppedBy(/timed out/, (options) => {
    const mutex = open('Mutex');
    return open('Condition', mutex)[method](mutex.lockSync(), { timeout: 0, ...options });
  }),
];

function filledQueue() {
  const queue = open('BlockingQueue');
  queue.tryPut(1);
  return queue;
}

const LOCK = { lock: [], lockSync: [], run: [nothing], runSync: [nothing] };
const KEYED = Object.fromEntries(Object.entries(LOCK).map(([method, args]) => [method, ['key', ...args]]));
const WAIT = { wait: [], waitSync: [] };
const RANGES = { range: [], keys: [], values: [], entries: [] };

const CALLS = new Map([
  ...['BlockingQueue', 'LoadingCache', 'Mutex', 'ReadWriteLock', 'ReentrantMutex'].map((kind) =>
    constructorOf(kind),
  ),
  constructorOf('CyclicBarrier', 1),
  ...methodsOf('Mutex', () => open('Mutex'), LOCK),
  ...methodsOf('KeyedMutex', () => open('KeyedMutex'), KEYED),
  ...methodsOf('LockSide', () => open('ReadWriteLock').read, LOCK),
  ...methodsOf('ReentrantMutex', () => open('ReentrantMutex'), { run: [nothing], runSync: [nothing] }),
  ...methodsOf('Semaphore', () => open('Semaphore', 1), {
    acquire: [],
    acquireSync: [],
    tryAcquire: [],
    run: [nothing],
    runSync: [nothing],
  }),
  ...methodsOf('Guarded', () => open('Guarded', {}), { update: [nothing], updateSync: [nothing] }),
  ...methodsOf('CountDownLatch', () => open('CountDownLatch', 0), WAIT),
  ...methodsOf('CyclicBarrier', () => open('CyclicBarrier', 1), WAIT),
  ...Object.keys(WAIT).map(conditionWait),
  ...methodsOf('Lazy', () => open('Lazy', nothing), { get: [], getSync: [] }),
  ...methodsOf('BlockingQueue', filledQueue, { put: [1], putSync: [1], take: [], takeSync: [] }),
  ...methodsOf('LoadingCache', () => open('LoadingCache', { load: () => 1 }), {
    get: [1],
    getSync: [1],
    getAll: [[1]],
    refresh: [1],
    set: [1, 1],
    compute: [1, nothing],
    merge: [1, 1, nothing],
  }),
  ...methodsOf('ConcurrentSortedMap', () => open('ConcurrentSortedMap'), RANGES),
  ...methodsOf('ConcurrentSortedSet', () => open('ConcurrentSortedSet'), RANGES),
  ...['range', 'keys'].map((method) => viewMethodOf('ConcurrentSortedMap', 'SortedView', method)),
  ...['values', 'entries'].map((method) => viewMethodOf('ConcurrentSortedMap', 'SortedSnapshot', method)),
  viewMethodOf('ConcurrentSortedSet', 'SortedSetSnapshot', 'values'),
  ...methodsOf('VersionedTable', () => open('SnapshotMap'), { replaceAsync: [[]] }),
  ...methodsOf('SnapshotBuffer', () => open('SnapshotBuffer'), { replaceAsync: [[]] }),
  keepFreshOf('SnapshotMap', 'VersionedTable'),
  ...['AtomicReference', 'ConcurrentSortedMap', 'ConcurrentSortedSet', 'SnapshotBuffer'].map((kind) =>
    keepFreshOf(kind),
  ),
  ['configure', onecopy.configure],
  ['memoize', (options) => onecopy.memoize(uniqueName(), nothing, options)],
  [
    'registerClass',
    (options) =>
      onecopy.registerClass(class {}, { name: uniqueName(), encode: nothing, decode: nothing, ...options }),
  ],
  ['fromFile', (options) => fromFile(file, options)],
  ['Properties.watch', (options) => Properties.watch(uniqueName(), file, options).stop()],
  ['KeyvStore.constructor', (options) => new KeyvStore(uniqueName(), options)],
  ['replicate', stoppedBy(/either url or client/, (options) => replicate(open('SnapshotMap'), options))],
  ['shareHeap', stoppedBy(/^maxBytes must/, (options) => shareHeap('unused', { maxBytes: 0, ...options }))],
  ['check', stoppedBy(/^seed must/, (options) => check(import.meta.url, { seed: -1, ...options }))],
  [
    'Checker.check',
    stoppedBy(/^seed must/, (options) => new Checker(import.meta.url).check({ seed: -1, ...options })),
  ],
  ['scenario', (options) => scenario({ threads: [nothing], ...options })],
  ['linearizability', stoppedBy(/^model must/, (options) => linearizability({ open: nothing, ...options }))],
]);

test('every published signature that has options is tried here', () => {
  const hasOptions = ({ params }) => params?.some(({ name }) => /^(options|definition|codec)$/.test(name));
  const declared = filesIn('dist')
    .filter(({ file }) => file.endsWith('.d.ts') && !file.startsWith('dist/cjs/'))
    .flatMap(nodesIn)
    .filter(([node]) => hasOptions(node))
    .map(([node, [method, , owner]]) => node.id?.name ?? `${owner.id?.name}.${method.key?.name}`)
    // An error takes the language's own options.
    .filter((name) => !name.endsWith('Error.constructor'));
  assert.deepEqual([...new Set(declared)].sort(), [...CALLS.keys()].sort());
});

for (const [name, call] of CALLS) {
  test(`${name} accepts { x: undefined } and refuses { x: 1 }`, async () => {
    await call({ x: undefined });
    await assert.rejects(async () => call({ x: 1 }), {
      code: 'ERR_INVALID_ARGUMENT',
      message: /there is no option "x"\. Use \w/,
    });
  });
}

test('a call that refuses any options accepts those that set nothing', () => {
  for (const call of [
    (options) => open('Mutex').tryLock(options),
    (options) => open('CountDownLatch', 0).tryWait(options),
    (options) => open('Semaphore', 1, options),
    (options) => open('Guarded', {}, options),
    (options) => open('ConcurrentMap', options),
    (options) => open('ConcurrentMap').set(1, 1, options),
    (options) => open('BlockingQueue').tryTake(options),
  ]) {
    call({ x: undefined });
    assert.throws(() => call({ x: 1 }), { code: 'ERR_INVALID_ARGUMENT' });
  }
});
