// Every structure is changed at random while one sweep follows another. A reference that is stored without being
// shaded gets its block freed, which the models, the poison or the verifier then notice.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import * as library from 'onecopy';
import { openReadBuffer, ReadBuffer } from '#internal/cache';
import {
  addThreadRoot,
  allocate,
  Block,
  Cell,
  enqueue,
  HANDLE,
  Header,
  noteLeak,
  release,
  releaseThreadRoot,
  retain,
  retireLater,
  Sweep,
  scoped,
  self,
  shadeReferences,
  sweepSlice,
  takeBatch,
  tryAtSafepoint,
  wordOf,
  words,
  write,
} from '#internal/heap';
import { SEED } from '../support/arbitraries.js';
import { uniqueName, useTestHeap, verifyHeap } from '../support/heap.js';
import { spawn } from '../support/threads.js';

useTestHeap({ tiny: true });
const onecopy = { ...library };

const KEYS = 60;
const STEPS = 2500;
const text = (n) => `${n} `.repeat(1 + (n % 30));

/** Steps and a check for anything that behaves as a map. */
function asMap({ set, remove, get }) {
  const model = new Map();
  return {
    step(n) {
      const key = n % KEYS;
      if (n % 7 < 2) {
        remove(key);
        model.delete(key);
      } else {
        set(key, text(n));
        model.set(key, text(n));
      }
    },
    check() {
      for (let key = 0; key < KEYS; key++) assert.equal(get(key), model.get(key));
    },
  };
}

const plainMap = (map) =>
  asMap({ set: (k, v) => map.set(k, v), remove: (k) => map.delete(k), get: (k) => map.get(k) });

/** Keeps a few things at a time, and lets go of them out of order. */
function holding(take, release) {
  const held = new Map();
  return {
    step(n) {
      const key = n % KEYS;
      if (!held.has(key)) return void held.set(key, take(key));
      release(held.get(key), key);
      held.delete(key);
    },
    check() {},
  };
}

const subjects = {
  ConcurrentMap: (name) => plainMap(new onecopy.ConcurrentMap(name)),
  'ConcurrentMap.compute': (name) => {
    const map = new onecopy.ConcurrentMap(name);
    return asMap({
      set: (k, v) => map.compute(k, () => v),
      remove: (k) => map.compute(k, () => undefined),
      get: (k) => map.get(k),
    });
  },
  ConcurrentSortedMap: (name) => plainMap(new onecopy.ConcurrentSortedMap(name)),
  LoadingCache: (name) => {
    const cache = new onecopy.LoadingCache(name);
    return asMap({
      set: (k, v) => cache.set(k, v),
      remove: (k) => cache.invalidate(k),
      get: (k) => cache.getIfPresent(k),
    });
  },
  SnapshotMap: (name) => {
    const map = new onecopy.SnapshotMap(name);
    let kept = map.snapshot();
    const set = (k, v) => {
      map.update((draft) => draft.set(k, v));
      if (k % 9 !== 0) return;
      assert.ok([...kept].every(([, value]) => value === text(Number.parseInt(value, 10))));
      kept.release();
      kept = map.snapshot();
    };
    return asMap({ set, remove: (k) => map.update((draft) => draft.delete(k)), get: (k) => map.get(k) });
  },
  AtomicReferenceArray: (name) => {
    const array = new onecopy.AtomicReferenceArray(name, KEYS);
    return asMap({
      set: (k, v) => array.set(k, v),
      remove: (k) => array.set(k, undefined),
      get: (k) => array.get(k),
    });
  },
  BlockingQueue: (name) => {
    const [queue, model] = [new onecopy.BlockingQueue(name), []];
    return {
      step: (n) =>
        n % 100 < 52
          ? model.push(text(n)) && queue.tryPut(text(n))
          : assert.equal(queue.tryTake(), model.shift()),
      check: () => assert.equal(queue.size, model.length),
    };
  },
  KeyedMutex: (name) => {
    const mutex = new onecopy.KeyedMutex(name);
    return holding(
      (key) => mutex.lockSync(key),
      (guard) => guard.unlock(),
    );
  },
  'the directory': (name) =>
    holding(
      (key) => new onecopy.AtomicReference(`${name} ${key}`, text(key)),
      (reference, key) => {
        assert.equal(reference.get(), text(key));
        reference.destroy();
      },
    ),
};

/** A section that helps no sweep, and leaves its garbage where it is. */
function quietly(step) {
  self.sweepWanted = false;
  return write('test', () => {
    const result = step();
    self.drainWanted = false;
    return result;
  });
}

/** A block with `width` references, each to a tree one lower. None is small enough for a thread's cache. */
function tree(height, width = 2) {
  const children = height === 0 ? [] : Array.from({ length: width }, () => tree(height - 1, width));
  const ref = allocate(80, children.length);
  words.set(children, wordOf(ref) + Block.BODY);
  return ref;
}

const FILL = 0x0101_0101;
const bodyOf = (ref) => words.subarray(wordOf(ref) + Block.BODY, wordOf(ref) + 70);

function filler() {
  const ref = allocate(70, 0);
  bodyOf(ref).fill(FILL);
  return ref;
}

const take = (index) => Atomics.exchange(words, index, 0);

/** Each sets up, given a word that holds a tree, and returns a change and how to tidy up. */
const changes = {
  'is retired': (word) => [() => retireLater(take(word))],
  'is freed': (word) => [() => release(take(word))],
  "goes from a thread's batch to limbo": (word) => {
    enqueue([tree(1)]);
    retireLater(take(word));
    return [() => enqueue(takeBatch(self.threadState))];
  },
  'gets a count from a new block, and loses its old one': (word) => [
    () => {
      const holder = allocate(80, 1);
      const old = words[word];
      words[wordOf(holder) + Block.BODY] = retain(old);
      words[word] = holder;
      release(old);
    },
  ],
  'is left behind by a writer that dies moving its counts': (word) => [
    () => {
      const old = words[word];
      const children = words.slice(wordOf(old) + Block.BODY, wordOf(old) + Block.BODY + 2);
      shadeReferences(old);
      words[word] = 0;
      for (const child of children) release(child);
      noteLeak();
    },
  ],
  'moves to a larger table of roots': () => {
    const roots = [addThreadRoot(scoped(tree(0)))];
    const change = () => {
      for (let i = 0; i < 40; i++) roots.push(addThreadRoot(roots[1]?.ref ?? scoped(tree(0))));
    };
    return [change, () => roots.forEach(releaseThreadRoot)];
  },
};

const isMarking = () => (words[Header.SWEEP] & Sweep.MARKING) !== 0;

/** Begins a sweep and takes that many steps of it. Returns whether it is still marking. */
function markFor(steps) {
  noteLeak();
  tryAtSafepoint(() => sweepSlice(0), 1);
  for (let i = 0; i < steps; i++) tryAtSafepoint(() => sweepSlice(1), 1);
  return isMarking();
}

function finishSweep() {
  while ((words[Header.SWEEP] & Sweep.PHASES) !== 0) tryAtSafepoint(sweepSlice, 1);
}

for (const [what, setUp] of Object.entries(changes)) {
  test(`at any step of marking, a block ${what}`, () => {
    const holder = new onecopy.AtomicInteger(uniqueName());
    const word = holder[HANDLE].at + Cell.ROOT;
    // Room to spare, so that no step has to be run again.
    write('test', () => release(allocate(20_000, 0)));
    for (let steps = 0, marking = true; marking; steps++) {
      const [change, tidy] = quietly(() => {
        words[word] = tree(2);
        return setUp(word);
      });
      marking = markFor(steps);
      quietly(change);
      // Whatever was freed is reused, by blocks that the marker must neither read nor change.
      const fillers = quietly(() => Array.from({ length: 12 }, filler));
      finishSweep();
      for (const ref of fillers) assert.ok(bodyOf(ref).every((found) => found === FILL));
      quietly(() => fillers.forEach(release));
      verifyHeap();
      quietly(() => release(take(word), tidy?.()));
      verifyHeap();
    }
    holder.destroy();
  });
}

test('a key lock that is put behind a new one outlives the sweep', async (t) => {
  const map = new onecopy.ConcurrentSortedMap('locked');
  const holder = spawn(({ onecopy, post }) => {
    new onecopy.ConcurrentSortedMap('locked').compute(1, () => {
      post();
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
    });
  });
  t.after(() => holder.kill());
  await holder.next();
  write('test', () => release(allocate(20_000, 0)));
  markFor(0);
  self.sweepWanted = false;
  map.compute(2, () => {
    assert.ok(isMarking());
    finishSweep();
    verifyHeap();
  });
  map.destroy();
});

test("a cache's read buffer that is put behind a new one outlives the sweep", () => {
  const cache = new onecopy.LoadingCache(uniqueName());
  const open = () => quietly(() => openReadBuffer(cache[HANDLE].at));
  const first = open();
  // As if it were another thread's.
  words[first + ReadBuffer.SLOT]++;
  markFor(0);
  assert.notEqual(open(), first);
  finishSweep();
  verifyHeap();
  cache.destroy();
});

// The marker reads a table from its end, so it would find this one anyway. The barrier does not rely on that order.
test('a root that moves to the place of a released one is shaded', () => {
  const [first, last] = quietly(() => [0, 1].map(() => addThreadRoot(scoped(tree(0)))));
  const isBlack = () => ((words[wordOf(last.ref) + Block.COUNT] ^ words[Header.SWEEP]) & Block.MARK) === 0;
  markFor(0);
  assert.ok(!isBlack());
  quietly(() => releaseThreadRoot(first));
  assert.ok(isBlack());
  finishSweep();
  quietly(() => releaseThreadRoot(last));
});

for (const [kind, open] of Object.entries(subjects)) {
  test(`sweeps free nothing of ${kind} while it changes`, () => {
    const subject = open(uniqueName());
    const before = words[Header.SWEEPS];
    for (const n of fc.sample(fc.noBias(fc.nat(10_000)), { seed: SEED, numRuns: STEPS })) {
      subject.step(n);
      tryAtSafepoint(sweepSlice, 1);
      if ((words[Header.SWEEP] & Sweep.PHASES) !== 0) continue;
      subject.check();
      verifyHeap();
      noteLeak();
    }
    assert.ok(words[Header.SWEEPS] - before >= 10);
    for (const { name, kind } of onecopy.heapStats().objects) {
      new onecopy[kind](name, ...(kind === 'AtomicReferenceArray' ? [KEYS] : [])).destroy();
    }
  });
}
