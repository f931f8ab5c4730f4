import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AtomicReference, heapStats, SnapshotMap, UnshareableValueError } from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';

useTestHeap();

const map = new SnapshotMap('values');
const store = (value) => map.replace([['key', value]]) && map.get('key');
const nested = (depth) => Array.from({ length: depth }).reduce((inner) => [inner], 0);

// First, because a later test fills the table of shapes.
test('fields stay with their keys when a proxy lists them in an order of its own', () => {
  const ordered = new Proxy({ name: 'text', 1: 'one' }, { ownKeys: () => ['name', '1'] });
  for (let i = 0; i < 5; i++) {
    assert.deepEqual(store(ordered), { name: 'text', 1: 'one' });
    assert.equal(map.getIn('key', ['name']), 'text');
  }
});

test('what is not data is refused with its path', () => {
  const cycle = { inner: {} };
  cycle.inner.outer = cycle;
  const refusals = [
    [{ user: { tags: [0, 1, () => {}] } }, '.user.tags[2]', /a function/],
    [{ 'odd key': Symbol('s') }, '["odd key"]', /a symbol/],
    [{ [Symbol('s')]: 1 }, '[Symbol(s)]', /a symbol key/],
    [cycle, '.inner.outer', /a cycle/],
    [[new (class Account {})()], '[0]', /an instance of Account/],
    [new (class List extends Array {})(), '', /an instance of List/],
    [new Map([['k', new Error('e')]]), '.get("k")', /an instance of Error/],
    [new Set([1, Promise.resolve()]), '.values()[1]', /an instance of Promise/],
    [Object.assign([1], { extra: 2 }), '.extra', /a named property of an array/],
    [Object.assign(Array(1000).fill(0.5), { extra: 2 }), '.extra', /a named property of an array/],
    [new Proxy(Object.assign(Array(1000).fill(0.5), { extra: 2 }), {}), '.extra', /a named property/],
    [
      Object.defineProperty(Array(1000).fill(0.5), 'extra', { enumerable: true, get() {} }),
      '.extra',
      /named/,
    ],
    [new SharedArrayBuffer(1), '', /an instance of SharedArrayBuffer/],
    [Object(1), '', /an instance of Number/],
  ];
  store('kept');
  for (const [value, path, message] of refusals) {
    assert.throws(() => store(value), UnshareableValueError);
    assert.throws(() => store(value), { code: 'ERR_UNSHAREABLE_VALUE', objectName: 'values', path, message });
  }
  assert.equal(map.get('key'), 'kept');
});

test('an object that appears twice is no cycle', () => {
  const shared = { n: 1 };
  assert.deepEqual(store([shared, shared]), [shared, shared]);
});

test('changing a value that was read throws', () => {
  const value = store({ list: [{}], map: new Map([[1, []]]), set: new Set([[]]), date: new Date(0) });
  const changes = [
    () => value.list.push(1),
    () => Object.assign(value.list[0], { a: 1 }),
    () => delete value.map,
    () => value.map.set(2, 2),
    () => value.map.get(1).push(1),
    () => value.map.clear(),
    () => value.set.add(1),
    () => [...value.set][0].push(1),
    () => value.date.setFullYear(2000),
    () => map.getIn('key', ['list']).pop(),
  ];
  for (const change of changes) assert.throws(change, TypeError);
});

test('a __proto__ key is data', () => {
  for (let i = 0; i < 5; i++) {
    const value = store(JSON.parse('{"__proto__":{"admin":true}}'));
    assert.deepEqual([value.admin, Object.keys(value)], [undefined, ['__proto__']]);
    assert.equal(map.getIn('key', ['__proto__', 'admin']), true);
    assert.equal(map.getIn('key', ['constructor']), undefined);
  }
});

test('keys are compared as Map compares them', () => {
  const keys = [1, '1', 1n, -0, 0, Number.NaN, 2 ** 53, '', '\0', 'é', 'e\u0301'];
  const model = new Map(keys.map((key, i) => [key, i]));
  map.replace(keys.map((key, i) => [key, i]));
  assert.deepEqual([...map], [...model]);
  for (const key of [null, undefined, true, {}, Symbol('s')]) {
    assert.throws(() => map.get(key), /a key is a string, a number or a bigint/);
  }
});

test('nesting, keys and values work up to their limits, and are refused past them', () => {
  assert.deepEqual(store(nested(512)), nested(512));
  assert.throws(() => store(nested(100_000)), { code: 'ERR_LIMIT', message: /nests at most 512 deep/ });
  const longest = '\u1234'.repeat(2 ** 20);
  map.replace([[longest, 1]]);
  assert.deepEqual([...map], [[longest, 1]]);
  assert.throws(() => map.get(`${longest}x`), { code: 'ERR_LIMIT', message: /at most 1048576 characters/ });
  for (const vast of [new Uint8Array(2 ** 28), new Array(2 ** 31)]) {
    assert.throws(() => store(vast), { code: 'ERR_LIMIT', message: /at most 268435456 bytes/ });
  }
});

test('a path that is not an array of strings and numbers is refused', () => {
  assert.throws(() => map.getIn('key', 'a.b'), /a path is an array/);
  assert.throws(() => map.getIn('key', [null]), /a path holds strings and numbers/);
});

test('objects of one shape share their keys', () => {
  const record = (i) => ({ aVeryLongPropertyNameIndeed: i, anotherVeryLongPropertyName: true });
  const { name } = new AtomicReference(
    uniqueName(),
    Array.from({ length: 10_000 }, (_, i) => record(i)),
  );
  assert.ok(heapStats().objects.find((object) => object.name === name).bytes < 15 * 10_000);
});

test('objects used as dictionaries do not grow the heap without end', () => {
  const churn = (from) => {
    for (let i = from; i < from + 15_000; i++) {
      const dictionary = { [`user ${i}`]: i };
      assert.deepEqual(store([dictionary, dictionary, dictionary, dictionary])[3], dictionary);
    }
    return heapStats().liveBytes;
  };
  const first = churn(0);
  assert.ok(churn(15_000) - first < 2000);
});

test('binary data whose bytes cannot be read is refused, and not stored as empty', () => {
  const detached = new ArrayBuffer(4);
  structuredClone(detached, { transfer: [detached] });
  for (const data of [new Proxy(new ArrayBuffer(4), {}), new Proxy(new Uint8Array(4), {}), detached]) {
    assert.throws(() => store({ data }), { name: 'UnshareableValueError', path: '.data' });
  }
});
