// Built-in objects that are not what they seem, and dates.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runInNewContext } from 'node:vm';
import { ConcurrentMap, thaw } from 'onecopy';
import { userProject } from '../package/project.js';
import { useTestHeap } from '../support/heap.js';

useTestHeap();

const map = new ConcurrentMap('builtins');
const store = (value) => map.set('key', value).get('key');

function assertRefused(part, message) {
  store('kept');
  assert.throws(() => store({ part }), { code: 'ERR_UNSHAREABLE_VALUE', path: '.part', message });
  assert.equal(map.get('key'), 'kept');
}

const BUILTINS = [
  () => new Map([[1, 2]]),
  () => new Set([1]),
  () => new Date(5),
  () => /a/,
  () => Uint8Array.of(1),
  () => Buffer.from('a'),
  () => new ArrayBuffer(1),
];

test('a built-in with no prototype, or a plain one, is refused and not stored as an empty object', () => {
  const others = [() => [1], () => new WeakMap(), () => Object(1n), () => new Error('e')];
  for (const make of [...BUILTINS, ...others]) {
    for (const prototype of [null, Object.prototype]) {
      assertRefused(Object.setPrototypeOf(make(), prototype), /whose prototype was changed/);
    }
  }
  assertRefused(
    Object.assign(Object.setPrototypeOf(new Map(), null), { a: 1 }),
    /whose prototype was changed/,
  );
  for (const plain of [{}, Object.create(null), { 0: 'a' }]) assert.deepEqual(store(plain), plain);
});

test('a built-in behind a proxy is refused, as is an object that only has its prototype', () => {
  for (const make of BUILTINS) {
    assertRefused(new Proxy(make(), {}), /behind a proxy/);
    assertRefused(Object.create(Object.getPrototypeOf(make())), /behind a proxy/);
  }
  assertRefused(Object.create(Array.prototype), /by its prototype alone/);
  assertRefused(Object.setPrototypeOf(Float64Array.of(1), Uint8Array.prototype), /binary data/);
});

test('a proxy that passes calls on to its Map, as reactive frameworks do, is stored', () => {
  const target = new Map([[1, 2]]);
  const get = (_, key) => (typeof target[key] === 'function' ? target[key].bind(target) : target[key]);
  assert.deepEqual(store(new Proxy(target, { get })), target);
});

test('a view that its buffer has left out of bounds is refused, and an empty one is not', () => {
  const buffer = new ArrayBuffer(16, { maxByteLength: 64 });
  const views = [new Uint8Array(buffer, 8, 8), new Float64Array(buffer, 8), Buffer.from(buffer, 2, 8)];
  const tracking = new Uint8Array(buffer, 4);
  buffer.resize(4);
  for (const view of views) assertRefused(view, /out of bounds/);
  assert.deepEqual(store(tracking), new Uint8Array(0));
});

test("another realm's built-ins are stored", () => {
  const foreign = runInNewContext(
    '[{ a: new Map([[1, new Set([2])]]) }, new Date(5), /a/g, Uint8Array.of(1)]',
  );
  assert.deepEqual(store(foreign), [
    { a: new Map([[1, new Set([2])]]) },
    new Date(5),
    /a/g,
    Uint8Array.of(1),
  ]);
});

test('a date that was read is equal to its original, and nothing changes it or the next one', () => {
  const date = store(new Date(5));
  assert.deepEqual([date, store(date), structuredClone(date), thaw(date)], Array(4).fill(new Date(5)));
  assert.ok(date instanceof Date && date.constructor === Date && Object.isFrozen(date));
  for (const setter of Object.getOwnPropertyNames(Date.prototype).filter((name) => name.startsWith('set'))) {
    assert.throws(() => date[setter](1), /on a shared Date: it is frozen/);
  }
  const inherited = Object.getPrototypeOf(date);
  assert.ok(inherited === Date.prototype || Object.isFrozen(inherited));
  assert.ok(Number.isNaN(store(new Date(Number.NaN)).getTime()));
  assertRefused(new (class Deadline extends Date {})(), /an instance of Deadline/);
});

/** `start` fakes the clock, before or after the library is loaded. */
const fakeTimerTests = (runner, load, starts) =>
  starts.flatMap((start) =>
    [true, false].map(
      (early) => `
        test('dates', async () => {
          ${early ? start : ''};
          const { ConcurrentMap, thaw } = ${load};
          ${early ? '' : start};
          const map = new ConcurrentMap('dates');
          const [now, made, late] = [new Date(), new Date(5), new Date(7)];
          const read = map.set('a', { now, made }).get('a');
          expect(read).toEqual({ now, made });
          expect(() => read.made.setTime(0)).toThrow(/frozen/);
          expect(thaw(read).made.setTime(6)).toBe(6);
          expect(map.compareAndSet('a', read, [new Date(6)])).toBe(true);
          const deadline = new (class Deadline extends Date {})(1);
          // Without fake timers, Vitest's class gives even a subclass's instances its own prototype.
          if (Date.isFake) expect(() => map.set('b', deadline)).toThrow(/instance of Deadline/);
          ${runner}.useRealTimers();
          expect(map.set('c', late).get('c')).toStrictEqual(new Date(7));
        });`,
    ),
  );

test("dates are stored under Jest's and Vitest's fake timers", async () => {
  const project = await userProject({ packages: ['jest', 'vitest'] });
  const jest = fakeTimerTests('jest', "require('onecopy')", ['jest.useFakeTimers()']);
  const vitest = fakeTimerTests('vi', "await import('onecopy')", [
    'vi.useFakeTimers()',
    'vi.setSystemTime(1000)',
  ]);
  for (const [i, source] of jest.entries()) project.write(`jest/${i}.test.cjs`, source);
  for (const [i, source] of vitest.entries()) project.write(`vitest/${i}.test.js`, source);
  const { code, stderr } = await project.attempt(process.execPath, [
    'node_modules/jest/bin/jest.js',
    '-i',
    'jest/',
  ]);
  assert.ok(code === 0 && /Tests: +2 passed/.test(stderr), stderr);
  assert.match(
    await project.node('node_modules/vitest/vitest.mjs', 'run', '--globals', 'vitest/'),
    /Tests.*4 passed/,
  );
});

test('built-in objects are stored, and a queue of them is iterated, where the intrinsics are frozen', async () => {
  const project = await userProject();
  const program = `import { BlockingQueue } from 'onecopy';
    const queue = new BlockingQueue('queue');
    for (const item of [new Date(5), new Map([[1, 2]]), new Set([3]), /a/, Uint8Array.of(4), new ArrayBuffer(6)]) {
      queue.putSync(item);
      queue.putSync(queue.takeSync());
    }
    queue.close();
    const read = [];
    for await (const item of queue) read.push(item.getTime?.() ?? item.source ?? item.size ?? item.byteLength);
    console.log(read.sort().join());`;
  const printed = await project.node('--frozen-intrinsics', '--input-type=module', '--eval', program);
  assert.equal(printed, '1,1,1,5,6,a\n');
});
