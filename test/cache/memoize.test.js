import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { LoadingCache, memoize } from 'onecopy';
import { anyValue, SEED } from '../support/arbitraries.js';
import { uniqueName, useTestHeap } from '../support/heap.js';
import { inThread, sharedInts, spawn } from '../support/threads.js';
import { until } from './support.js';

useTestHeap();

function counting(options) {
  let calls = 0;
  return memoize(uniqueName(), () => ++calls, options);
}

test('equal content is one key', () => {
  const count = counting();
  assert.equal(count({ a: 1, b: [new Set([1, 2])] }, 'x'), 1);
  assert.equal(count({ b: [new Set([2, 1])], a: 1 }, 'x'), 1);
  assert.equal(count.invalidate({ a: 1, b: [new Set([1, 2])] }, 'x'), true);
  assert.equal(count.stats().size, 0);
});

test('look-alike arguments are different keys', () => {
  const scalars = [
    undefined,
    null,
    'null',
    0,
    -0,
    0n,
    '0',
    '',
    16,
    16n,
    10n,
    '1,2',
    true,
    'true',
    Number.NaN,
  ];
  const objects = [
    [],
    {},
    [undefined],
    new Array(1),
    [1, 2],
    [[1], 2],
    { a: undefined },
    new Map(),
    new Set(),
  ];
  const special = [new Date(0), /a/, /a/g, new Uint8Array(1), new Int8Array(1), new ArrayBuffer(1)];
  const lists = [[], [1, 2], ['1', '2'], ['a,"1:b'], ['a', 'b'], [undefined, undefined]];
  const all = [...lists, ...[...scalars, ...objects, ...special].map((only) => [only])];
  const count = counting();
  for (const _ of ['miss', 'hit']) for (const [i, args] of all.entries()) assert.equal(count(...args), i + 1);
});

test('two calls share a result exactly when their arguments are deeply equal', () => {
  const count = counting();
  const args = fc.array(anyValue, { maxLength: 2 });
  const agrees = (a, b) => {
    count.invalidateAll();
    assert.equal(count(...a) === count(...b), isDeepStrictEqual(a, b));
  };
  fc.assert(fc.property(args, args, agrees), { seed: SEED, numRuns: 300 });
});

test('arguments that are not data are refused', async () => {
  const refusal = { code: 'ERR_UNSHAREABLE_VALUE', path: '[1].at' };
  assert.throws(() => counting()(1, { at: new URL('file:///') }), refusal);
  await assert.rejects(memoize(uniqueName(), async () => 1)(1, { at() {} }), refusal);
  assert.throws(() => memoize('bad', 1), { code: 'ERR_INVALID_ARGUMENT' });
  assert.throws(() => memoize('bad', () => 1, { load() {} }), { message: /no option "load"/ });
  assert.throws(() => memoize(new LoadingCache('taken').name, () => 1), { code: 'ERR_KIND_CONFLICT' });
});

test('a sync function stays sync, and may recurse', () => {
  const fibonacci = memoize(uniqueName(), function fib(n) {
    return n < 2 ? BigInt(n) : fibonacci(n - 1) + fibonacci(n - 2);
  });
  assert.equal(fibonacci(100), 354_224_848_179_261_915_075n);
  assert.deepEqual([fibonacci.name, fibonacci.length, fibonacci.stats().loads], ['fib', 1, 101]);
  fibonacci.destroy();
  assert.throws(() => fibonacci(1), { code: 'ERR_DESTROYED' });
});

test('a plain function that returns promises gives promises, even in a thread that never runs it', async () => {
  const name = uniqueName();
  const double = memoize(name, (n) => Promise.resolve(2 * n));
  assert.deepEqual(await Promise.all([double(1), double(1)]), [2, 2]);
  await inThread(async ({ onecopy, assert, data }) => {
    const result = onecopy.memoize(data, () => assert.fail('it ran'))(1);
    assert.ok(result instanceof Promise);
    assert.equal(await result, 2);
  }, name);
  assert.equal(double.stats().loads, 1);
});

test('a caller stops blocking as soon as the first call turns out to be async', async () => {
  const name = uniqueName();
  const same = memoize(name, () => assert.fail('it ran'));
  const finish = sharedInts(1);
  const first = spawn(
    ({ onecopy, post, data: { name, finish } }) => {
      const slow = onecopy.memoize(name, () => {
        post('running');
        while (slow.stats().misses < 2) Atomics.wait(finish, 0, 0, 1);
        return new Promise((resolve) => {
          const timer = setInterval(
            () => Atomics.load(finish, 0) === 1 && resolve(clearInterval(timer) ?? 7),
            1,
          );
        });
      });
      return slow();
    },
    { name, finish },
  );
  await first.next();
  const result = same();
  Atomics.store(finish, 0, 1);
  assert.deepEqual(await Promise.all([result, first.result]), [7, 7]);
});

test('arguments changed during a wait are never computed under the old key', async () => {
  const name = uniqueName();
  const read = memoize(name, async ({ n }) => n);
  const victim = spawn(({ onecopy, post, data }) => {
    const never = () => new Promise(() => setInterval(post, 5, 'running'));
    return onecopy.memoize(data, never)({ n: 1 });
  }, name);
  await victim.next();
  const argument = { n: 1 };
  const refused = assert.rejects(read(argument), { message: /an argument was changed/ });
  argument.n = 2;
  await victim.kill();
  await refused;
  assert.equal(await read({ n: 1 }), 1);
});

test('it refreshes and expires as a cache does', async () => {
  let now = 0;
  const reports = [];
  const options = { clock: () => now, refreshAfterWrite: 10, expireAfterWrite: 100 };
  const onError = (error, args) => reports.push([error.message, args]);
  const stamp = memoize(uniqueName(), async () => (now === 20 ? assert.fail('down') : now), {
    ...options,
    onError,
  });
  await stamp('a');
  now = 20;
  assert.equal(await stamp('a'), 0);
  await until(() => reports.length === 1);
  assert.deepEqual(reports, [['down', ['a']]]);
  now = 100;
  assert.equal(await stamp('a'), 100);
});
