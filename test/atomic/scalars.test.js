import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import fc from 'fast-check';
import {
  AtomicBoolean,
  AtomicDouble,
  AtomicInteger,
  AtomicIntegerArray,
  AtomicLong,
  AtomicLongArray,
} from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';
import { inThread } from '../support/threads.js';

useTestHeap();
const invalid = { code: 'ERR_INVALID_ARGUMENT' };

const types = [
  { open: () => new AtomicInteger(uniqueName()), values: fc.maxSafeInteger(), wrap: (n) => n | 0, one: 1 },
  {
    open: () => new AtomicLong(uniqueName()),
    values: fc.bigInt(),
    wrap: (n) => BigInt.asIntN(64, n),
    one: 1n,
  },
  { open: () => new AtomicDouble(uniqueName()), values: fc.double(), wrap: (n) => n, one: 1 },
  {
    open: () => new AtomicIntegerArray(uniqueName(), 3),
    at: [1],
    values: fc.maxSafeInteger(),
    wrap: (n) => n | 0,
    one: 1,
  },
  {
    open: () => new AtomicLongArray(uniqueName(), 3),
    at: [2],
    values: fc.bigInt(),
    wrap: (n) => BigInt.asIntN(64, n),
    one: 1n,
  },
];

for (const { open, at = [], values, wrap, one } of types) {
  const atomic = open();
  test(`${atomic.constructor.name} agrees with wrapping arithmetic`, () => {
    const call = (method, ...args) => atomic[method](...at, ...args);
    const property = fc.property(values, values, (a, b) => {
      const sum = wrap(wrap(a) + wrap(b));
      const after = (method, args, returned, left) => {
        call('set', a);
        assert.equal(call(method, ...args), returned, method);
        assert.equal(call('get'), left, method);
      };
      after('getAndSet', [b], wrap(a), wrap(b));
      after('addAndGet', [b], sum, sum);
      after('getAndAdd', [b], wrap(a), sum);
      after('updateAndGet', [(n) => n + wrap(b)], sum, sum);
      after('getAndUpdate', [(n) => n + wrap(b)], wrap(a), sum);
      after('incrementAndGet', [], wrap(wrap(a) + one), wrap(wrap(a) + one));
      after('getAndIncrement', [], wrap(a), wrap(wrap(a) + one));
      after('decrementAndGet', [], wrap(wrap(a) - one), wrap(wrap(a) - one));
      after('getAndDecrement', [], wrap(a), wrap(wrap(a) - one));
      after('compareAndSet', [a, b], true, wrap(b));
      if (!Object.is(wrap(a), wrap(b))) after('compareAndSet', [b, b], false, wrap(a));
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });
}

test('the largest value wraps to the smallest', () => {
  assert.equal(new AtomicInteger(uniqueName(), 2 ** 31 - 1).incrementAndGet(), -(2 ** 31));
  assert.equal(new AtomicLong(uniqueName(), 2n ** 63n - 1n).incrementAndGet(), -(2n ** 63n));
});

test('a fraction, a wrong type or a bad index throws and changes nothing', () => {
  const n = new AtomicInteger(uniqueName(), 7);
  for (const bad of [1.5, Number.NaN, Number.POSITIVE_INFINITY, '1', 1n, null, undefined]) {
    for (const method of ['set', 'addAndGet', 'getAndAdd', 'updateAndGet'])
      assert.throws(() => n[method](bad), invalid);
    assert.throws(() => n.compareAndSet(7, bad), invalid);
    assert.throws(() => n.updateAndGet(() => bad), invalid);
  }
  assert.equal(n.get(), 7);
  assert.throws(() => new AtomicInteger(uniqueName(), 0.5), invalid);
  assert.throws(() => new AtomicLong(uniqueName()).addAndGet(1), /bigint/);
  assert.throws(() => new AtomicDouble(uniqueName()).set(1n), invalid);
  assert.throws(() => new AtomicBoolean(uniqueName()).set(1), invalid);
  const array = new AtomicLongArray(uniqueName(), 2);
  for (const index of [-1, 2, 0.5, '0', undefined]) assert.throws(() => array.set(index, 1n), invalid);
  assert.deepEqual(array.toArray(), [0n, 0n]);
  assert.throws(() => new AtomicIntegerArray(uniqueName(), -1), invalid);
  assert.throws(() => new AtomicLongArray(array.name, 3), { code: 'ERR_SETTINGS_CONFLICT' });
});

test('a double is compared by its bits, and all NaNs are one', () => {
  const other = new Float64Array(new BigInt64Array([-1n]).buffer)[0];
  const x = new AtomicDouble(uniqueName(), other);
  assert.equal(x.compareAndSet(Number.NaN, 0), true);
  assert.equal(x.compareAndSet(-0, 1), false);
});

test('a flag flips, shows itself, keeps its first initial value, and can be destroyed', () => {
  const flag = new AtomicBoolean('flag', true);
  assert.equal(inspect(new AtomicBoolean('flag', false)), 'AtomicBoolean("flag") true');
  assert.equal(flag.compareAndSet(false, true), false);
  assert.equal(
    flag.updateAndGet((on) => !on),
    false,
  );
  assert.throws(() => flag.updateAndGet(() => flag.destroy() ?? true), { code: 'ERR_DESTROYED' });
  assert.throws(() => flag.get(), { code: 'ERR_DESTROYED' });
});

test('threads lose no update, and a 64-bit value never tears', async () => {
  const body = ({ onecopy, assert }) => {
    const n = new onecopy.AtomicInteger('n');
    const halves = new onecopy.AtomicLong('halves');
    const x = new onecopy.AtomicDouble('x');
    const array = new onecopy.AtomicIntegerArray('array', 2);
    for (let i = 0; i < 20_000; i++) {
      n.updateAndGet((value) => value + 1);
      halves.addAndGet(0x1_0000_0001n);
      const seen = halves.get();
      assert.equal(seen >> 32n, seen & 0xffff_ffffn);
      x.addAndGet(0.5);
      array.incrementAndGet(i % 2);
    }
  };
  await Promise.all([1, 2, 3].map(() => inThread(body)));
  assert.equal(new AtomicInteger('n').get(), 60_000);
  assert.equal(new AtomicLong('halves').get(), 60_000n * 0x1_0000_0001n);
  assert.equal(new AtomicDouble('x').get(), 30_000);
  assert.deepEqual(new AtomicIntegerArray('array', 2).toArray(), [30_000, 30_000]);
});
