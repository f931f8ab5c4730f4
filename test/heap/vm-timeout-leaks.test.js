// What a node:vm timeout could strand for as long as its thread lives: a thread slot, a pin, a cell or Node's promise hooks.
import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import * as library from 'onecopy';
import { allPins, attach, collect, createHeap, detach, Header, Slot, words, write } from '#internal/heap';
import { host } from '#internal/platform';
import { verifyHeap } from '../support/heap.js';
import { cutShortAtCall, cutShortInside } from './fixtures/cut-short.js';

const onecopy = { ...library };
setFlagsFromString('--expose-gc');
const gc = runInNewContext('gc');

const newHeap = () => createHeap({ maxBytes: 2 ** 22, poison: true });
const DEAD = -1n;
const identities = () =>
  Array.from(
    { length: words[Header.SLOT_TOP] },
    (_, n) => new BigInt64Array(words.buffer, 4 * (Header.WORDS + n * Slot.WORDS + Slot.IDENTITY), 1),
  );
const slotsOwned = () => identities().filter(([identity]) => identity !== 0n && identity !== DEAD).length;

/** Leaves this thread outside a new heap, whose one slot is that of a thread known to be dead. */
function heapWithDeadSlot() {
  const heap = newHeap();
  detach();
  attach(heap);
  identities()[0][0] = DEAD;
  words[Header.WORDS + Slot.TOKEN] = 0;
  detach();
  return heap;
}

for (const [what, target] of Object.entries({ Atomics, host })) {
  for (const [heapName, prepare] of Object.entries({
    'a new heap': newHeap,
    'in a dead slot': heapWithDeadSlot,
  })) {
    test(`joining ${heapName} can be cut short at any call of ${what}, and takes one slot`, async (t) => {
      const [shared, watched] = ['shareWithWorkers', 'startLiveness'].map(
        (name) => t.mock.method(host, name).mock,
      );
      let n = 0;
      for (let cut = true; cut; ) {
        const heap = prepare();
        detach();
        for (const spy of [shared, watched]) spy.resetCalls();
        cut = cutShortAtCall(++n, target, () => attach(heap));
        await undefined;
        attach(heap);
        assert.equal(slotsOwned(), 1, `at call ${n}`);
        assert.ok(shared.callCount() > 0 && watched.callCount() > 0, `at call ${n}`);
        verifyHeap();
      }
      assert.ok(n > 3);
    });
  }
}

test("reaping a dead thread's slot can be cut short at any step", async () => {
  let n = 0;
  for (let cut = true; cut; ) {
    detach();
    attach(newHeap());
    words[Header.SLOT_TOP]++;
    identities()[1][0] = DEAD;
    cut = cutShortAtCall(++n, Atomics, collect);
    await undefined;
    collect();
    assert.equal(identities()[1][0], 0n, `at step ${n}`);
  }
  assert.ok(n > 10);
});

async function pinsAfterCollection() {
  for (let round = 0; round < 20 && write('test', allPins) !== undefined; round++) {
    await nextTurn();
    gc();
  }
  return write('test', allPins)?.size ?? 0;
}

const pinners = {
  'SnapshotMap.snapshot': () => new onecopy.SnapshotMap('map').snapshot().release(),
  "a SnapshotMap's iterator": () => [...new onecopy.SnapshotMap('map')],
  "a ConcurrentSortedMap's iterator": () => [...new onecopy.ConcurrentSortedMap('sorted')],
  "a CopyOnWriteList's iterator": () => [...new onecopy.CopyOnWriteList('list')],
};

for (const [name, use] of Object.entries(pinners)) {
  test(`${name} leaves no pin, wherever it is cut short`, async () => {
    use();
    for (const target of [Atomics, FinalizationRegistry.prototype]) {
      for (let n = 1; cutShortAtCall(n, target, use); n++) await undefined;
    }
    assert.equal(await pinsAfterCollection(), 0);
  });
}

test('SnapshotBuffer.snapshot leaves no pin if it does not return', async () => {
  const buffer = new onecopy.SnapshotBuffer('buffer');
  const taken = [];
  for (let n = 1; cutShortAtCall(n, Atomics, () => taken.push(buffer.snapshot())); n++) await undefined;
  for (const snapshot of taken) snapshot.release();
  assert.equal(write('test', allPins), undefined);
});

test('a value derived from a buffer keeps one version pinned, wherever its get is cut short', async () => {
  const buffer = new onecopy.SnapshotBuffer('derived');
  let during = () => {};
  const derived = buffer.derive(({ version }) => during() ?? version);
  const publish = () => buffer.replace(new Uint8Array(1));
  publish();
  cutShortInside((inside) => {
    during = inside;
    derived.get();
  });
  during = () => {};
  for (let n = 1, cut = true; cut; n++) {
    await undefined;
    assert.equal(derived.get(), buffer.version);
    publish();
    cut = cutShortAtCall(n, Atomics, () => derived.get());
  }
  derived.close();
  assert.equal(write('test', allPins), undefined);
});

test('opening and destroying an object keep no memory, wherever they are cut short', async () => {
  const use = () => new onecopy.AtomicInteger('brief').destroy();
  use();
  const before = onecopy.heapStats().liveBytes;
  for (let n = 1; cutShortAtCall(n, Atomics, use); n++) {
    await undefined;
    use();
  }
  // A block that is allocated anew may get a few bytes more, which are too few to split off.
  assert.ok(onecopy.heapStats().liveBytes <= before + 32);
});

// Node 20 and 22 abort if a timeout strikes while an AsyncLocalStorage is switching their promise hooks.
test('blocking calls with synchronous loaders leave the promise hooks alone', async (t) => {
  const memoized = onecopy.memoize('memoized', (n) => n);
  memoized(0);
  await nextTurn();
  const spies = ['run', 'disable'].map((name) => t.mock.method(AsyncLocalStorage.prototype, name).mock);
  let loads = 0;
  const cache = new onecopy.LoadingCache('cache', { load: () => ++loads, refreshAfterWrite: 1 });
  while (loads < 2) {
    cache.getSync('key');
    await nextTurn();
  }
  assert.deepEqual([memoized(1), new onecopy.Lazy('lazy', () => 1).getSync()], [1, 1]);
  assert.deepEqual(
    spies.map((spy) => spy.callCount()),
    [0, 0],
  );
});
