// The verifier and the poison are what other tests rely on, so each must notice what it is there for.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AtomicReference, SnapshotMap } from 'onecopy';
import {
  allocate,
  Block,
  Cell,
  Format,
  HANDLE,
  noteLeak,
  release,
  wordOf,
  words,
  write,
} from '#internal/heap';
import { useTestHeap, verifyHeap } from '../support/heap.js';

useTestHeap();

const root = new AtomicReference('subject', 'x'.repeat(1000))[HANDLE].at + Cell.ROOT;

function assertNoticed(index, change, fault) {
  const old = words[index];
  words[index] = change(old);
  assert.throws(verifyHeap, fault);
  words[index] = old;
  verifyHeap();
}

test('a wrong count, a lost block and an overlap are noticed', () => {
  const block = wordOf(words[root]);
  assertNoticed(block + Block.COUNT, (count) => count + Block.COUNT_STEP, /count of 2 for 1 references/);
  assertNoticed(root, () => 0, /has leaked/);
  assertNoticed(block + Block.BODY, () => words[root] + 8, /corrupt/);
  assertNoticed(block + Block.SIZE, (size) => size + Block.FREE, /is free but reachable/);
});

test('a leak is noticed, and a sweep frees it', () => {
  const { liveBytes } = verifyHeap();
  write('test', () => allocate(1000, 0));
  assert.throws(verifyHeap, /has leaked/);
  noteLeak();
  const recovered = verifyHeap();
  assert.deepEqual([recovered.swept, recovered.liveBytes], [true, liveBytes]);
});

test('a sweep beside an open snapshot leaves no spare blocks in use', () => {
  const map = new SnapshotMap('pinned');
  map.replace([[1, 'old']]);
  const snapshot = map.snapshot();
  map.replace([[1, 'new']]);
  const { liveBytes } = verifyHeap();
  noteLeak();
  const recovered = verifyHeap();
  assert.deepEqual([recovered.swept, recovered.liveBytes, snapshot.get(1)], [true, liveBytes, 'old']);
  snapshot.release();
});

test('a freed block is poisoned', () => {
  const ref = write('test', () => allocate(1000, 0));
  words[wordOf(ref) + 500] = 1;
  write('test', () => release(ref));
  assert.equal(words[wordOf(ref) + 500], Format.POISON);
});
