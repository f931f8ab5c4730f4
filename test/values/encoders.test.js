// The generated and the plain encoder. This file runs itself once more with code generation forbidden.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import {
  AtomicReference,
  BlockingQueue,
  ConcurrentMap,
  ConcurrentSortedMap,
  Lazy,
  LoadingCache,
  SnapshotMap,
} from 'onecopy';
import { encode } from '#internal/values';
import { anyValue, SEED } from '../support/arbitraries.js';
import { compiled, forbidden, keyLists, passesWhereForbidden } from '../support/code-generation.js';
import { uniqueName, useTestHeap } from '../support/heap.js';

useTestHeap();

/** More writes than it takes for a shape to be compiled. */
const WRITES = 260;

const map = new ConcurrentMap('encoders');
const store = (value) => map.set('key', value).get('key');
const writeOften = (value) => encode('test', Array(WRITES).fill(value));
const refusal = (path, message) => ({ code: 'ERR_UNSHAREABLE_VALUE', path, message });

test('records are stored alike before and after their shape is compiled, whatever their keys', () => {
  const before = compiled.count;
  const property = fc.property(
    keyLists,
    fc.array(anyValue, { minLength: 6, maxLength: 6 }),
    (keys, fields) => {
      const record = Object.fromEntries(keys.map((key, i) => [key, fields[i]]));
      assert.deepEqual(store(record), record);
      writeOften(Object.fromEntries(keys.map((key) => [key, 0])));
      for (const read of store([record, record])) {
        assert.deepEqual(read, record);
        assert.deepEqual(Reflect.ownKeys(read), Object.keys(record));
      }
    },
  );
  fc.assert(property, { seed: SEED, numRuns: 300 });
  assert.equal(globalThis.ran, undefined);
  assert.ok(forbidden ? compiled.count === 0 : compiled.count > before + 100, `${compiled.count} compiled`);
});

const usual = { a: 1, b: 2 };

/** Stores `value` where the encoder expects the shape of `usual`. */
function storeAfterUsual(value) {
  writeOften(usual);
  return store([usual, value])[1];
}

test('an object that nearly has the expected shape keeps its own keys and prototype', () => {
  const hidden = Object.defineProperty({ ...usual }, 'b', { enumerable: false });
  const bare = Object.assign(Object.create(null), usual);
  for (const value of [
    { a: 1 },
    { b: 2, a: 1 },
    { a: 1, c: 2 },
    { ...usual, c: 3 },
    { 0: 0, ...usual },
    hidden,
    bare,
    {},
  ]) {
    const read = storeAfterUsual(value);
    assert.deepEqual(read, value);
    assert.deepEqual(Reflect.ownKeys(read), Object.keys(value));
  }
  const guarded = new Proxy(usual, { has: assert.fail });
  for (const value of [new Proxy(usual, {}), guarded, runInNewContext('({ a: 1, b: 2 })')]) {
    assert.deepEqual(storeAfterUsual(value), usual);
  }
});

test('an inherited key does not complete the expected shape', () => {
  writeOften(usual);
  Object.prototype.b = 'inherited';
  try {
    map.set('key', [usual, { a: 1 }]);
  } finally {
    delete Object.prototype.b;
  }
  assert.deepEqual(map.get('key'), [usual, { a: 1 }]);
});

test('what is not data is refused with its path, also in the expected shape', () => {
  const cycle = { ...usual };
  cycle.b = cycle;
  for (const [value, path, message] of [
    [{ ...usual, [Symbol('s')]: 1 }, '[1][Symbol(s)]', /a symbol key/],
    [Object.assign(new (class Account {})(), usual), '[1]', /an instance of Account/],
    [Object.assign(new Date(), usual), '[1].a', /a named property of a Date/],
    [Object.assign([], usual), '[1].a', /a named property of an array/],
    [{ a: 1, b: { a: () => {}, b: 2 } }, '[1].b.a', /a function/],
    [cycle, '[1].b', /a cycle/],
  ]) {
    assert.throws(() => storeAfterUsual(value), refusal(path, message));
  }
  assert.deepEqual(storeAfterUsual(Object.defineProperty({ ...usual }, Symbol('hidden'), {})), usual);
});

test('each getter runs once, in order, and may store values itself', () => {
  const calls = [];
  const value = {
    get a() {
      calls.push('a');
      return store({ a: 'x'.repeat(5000), b: 0 }).a.length;
    },
    get b() {
      return calls.push('b');
    },
  };
  assert.deepEqual(storeAfterUsual(value), { a: 5000, b: 2 });
  assert.deepEqual(calls, ['a', 'b']);
});

test('a long string comes back whole from every kind of object', async () => {
  const queue = new BlockingQueue(uniqueName(), { capacity: 1 });
  const maps = [map, new ConcurrentSortedMap(uniqueName())];
  const snapshots = new SnapshotMap(uniqueName());
  for (const length of [8191, 8192, 8193, 8194, 8195, 700_000]) {
    for (const last of ['\xff', '\u0100', '\ud800']) {
      const text = `${length}`.padEnd(length - 1, 'abc\0') + last;
      for (const own of maps) assert.equal(own.set('text', text).get('text'), text);
      assert.equal(new AtomicReference(uniqueName(), text).get(), text);
      assert.equal(new Lazy(uniqueName(), () => text).getSync(), text);
      assert.equal(new LoadingCache(uniqueName(), { load: () => text }).getSync('text'), text);
      snapshots.update((draft) => void draft.set('text', text));
      assert.equal(snapshots.get('text'), text);
      queue.putSync('first');
      const waiting = queue.put(text);
      store('x'.repeat(length));
      assert.deepEqual([await queue.take(), await queue.take(), await waiting], ['first', text, undefined]);
    }
  }
});

test('all of this holds where code generation is forbidden', { skip: forbidden }, () => {
  passesWhereForbidden(import.meta.url, 6);
});
