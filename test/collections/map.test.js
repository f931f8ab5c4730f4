import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { ConcurrentMap, ConcurrentSet, heapStats } from 'onecopy';
import { Block, Format } from '#internal/heap';
import { stageKey } from '#internal/values';
import { uniqueName, useTestHeap } from '../support/heap.js';
import { inThread, sharedInts, spawn } from '../support/threads.js';

useTestHeap();

const newMap = () => new ConcurrentMap(uniqueName());
const bytesOf = ({ name }) => heapStats().objects.find((object) => object.name === name).bytes;
const upTo = (count) => Array.from({ length: count }, (_, i) => i);

/** Starts a thread that stays inside `compute('k')` until `release()`, and then stores 'computed'. */
async function holdKey(map) {
  const gate = sharedInts(1);
  const thread = spawn(
    ({ onecopy, data, post }) =>
      new onecopy.ConcurrentMap(data.name).compute('k', () => {
        post('inside');
        Atomics.wait(data.gate, 0, 0);
        return 'computed';
      }),
    { name: map.name, gate },
  );
  await thread.next();
  const release = () => {
    Atomics.store(gate, 0, 1);
    Atomics.notify(gate, 0);
    return thread.result;
  };
  return { thread, release };
}

/** Starts a thread that appends '!' to the value of 'k'. */
async function startWriter(map) {
  const writer = spawn(({ onecopy, data, post }) => {
    const own = new onecopy.ConcurrentMap(data);
    post('starting');
    return own.compute('k', (old) => `${old}!`);
  }, map.name);
  await writer.next();
  return writer;
}

test('values are copied in and come back frozen', () => {
  const user = { tags: ['a'] };
  const map = newMap().set('u', user).set('n', 7);
  user.tags.push('b');
  assert.deepEqual(map.get('u'), { tags: ['a'] });
  assert.throws(() => map.get('u').tags.push('c'), TypeError);
  assert.throws(() => map.compute('u', () => user).tags.push('c'), TypeError);
  assert.equal(Object.isFrozen(user), false);
  assert.equal(map.getIn('u', ['tags', 1]), 'b');
  assert.deepEqual([map.getIn('n', []), map.getIn('n', [0]), map.getIn('x', [])], [7, undefined, undefined]);
});

test('bad input is refused and changes nothing', () => {
  const map = newMap().set('k', 1);
  assert.throws(() => map.set({}, 1), { code: 'ERR_INVALID_ARGUMENT' });
  assert.throws(() => map.get('x'.repeat(2 ** 20 + 1)), { code: 'ERR_LIMIT' });
  assert.throws(() => map.set('k', { a: [() => {}] }), { code: 'ERR_UNSHAREABLE_VALUE', path: '.a[0]' });
  assert.throws(() => map.compute('k', () => Symbol()), { code: 'ERR_UNSHAREABLE_VALUE' });
  assert.throws(() => map.compute('k', 5), { code: 'ERR_INVALID_ARGUMENT' });
  assert.throws(() => map.compute('k', async () => 2), { code: 'ERR_ASYNC_CALLBACK' });
  assert.throws(() => map.merge('k', 1, () => assert.fail('no')), /no/);
  assert.throws(() => new ConcurrentSet(map.name), { code: 'ERR_KIND_CONFLICT' });
  assert.deepEqual([...map], [['k', 1]]);
});

test('a callback can read its map and write others, but not write its own', () => {
  const [map, other] = [newMap().set('k', 1), newMap()];
  const writes = [
    () => map.set('x', 1),
    () => map.delete('k'),
    () => map.clear(),
    () => map.computeIfAbsent('k', () => 1),
    () => new ConcurrentMap(map.name).putIfAbsent('k', 1),
  ];
  map.compute('k', (old) => {
    for (const write of writes) assert.throws(write, { code: 'ERR_REENTRANT_WRITE' });
    return old + map.get('k') + other.merge('elsewhere', 5, Math.max);
  });
  assert.deepEqual([...map], [['k', 7]]);
});

test('a getter that uses the map does not disturb the write that runs it', () => {
  const map = newMap();
  const value = {
    get field() {
      return map.set('inner', 'other').size;
    },
  };
  map.set('outer', value);
  assert.deepEqual(Object.fromEntries(map), { outer: { field: 1 }, inner: 'other' });
});

test('during a callback, reads and other keys go on, and a writer of that key waits', async () => {
  const map = newMap().set('k', 'old');
  const { release } = await holdKey(map);
  const writer = await startWriter(map);
  for (const i of upTo(5000)) map.merge(i, i, Math.max);
  assert.deepEqual([map.get('k'), map.computeIfAbsent('k', assert.fail), map.size], ['old', 'old', 5001]);
  await release();
  assert.equal(await writer.result, 'computed!');
});

test('a callback that throws frees its key for other threads', async () => {
  const map = newMap().set('k', 'old');
  assert.throws(() => map.compute('k', assert.fail));
  assert.equal(await (await startWriter(map)).result, 'old!');
});

test('a thread terminated in a callback changes nothing and frees its key', async () => {
  const map = newMap().set('k', 'old');
  const before = bytesOf(map);
  const { thread } = await holdKey(map);
  const writer = await startWriter(map);
  await thread.kill();
  assert.equal(await writer.result, 'old!');
  // A block takes in a remainder that is too small to be another, so its size depends on where it was found.
  const added = bytesOf(map.set('k', 'old')) - before;
  assert.ok(added < Block.MIN_UNITS * Format.UNIT_BYTES, `${added} bytes were left behind`);
});

test('clear does not wait for a callback, and takes effect after it', async () => {
  const map = newMap().set('k', 'old');
  const { release } = await holdKey(map);
  map.clear();
  assert.equal(await release(), 'computed');
  assert.equal(map.size, 0);
});

test('destroy fails a callback in progress and those who wait for it', async () => {
  const map = newMap();
  const { release } = await holdKey(map);
  const writer = await startWriter(map);
  map.destroy();
  await assert.rejects(writer.result, /destroyed/);
  await assert.rejects(release(), /destroyed/);
  assert.throws(() => map.get('k'), { code: 'ERR_DESTROYED' });
});

test('keys with the same hash stay apart', () => {
  const map = newMap();
  const seen = new Map();
  let b = 0;
  while (!seen.has(stageKey('test', `key ${b}`))) seen.set(stageKey('test', `key ${b}`), b++);
  const [first, second] = [`key ${seen.get(stageKey('test', `key ${b}`))}`, `key ${b}`];
  map.set(first, 1).set(second, 2).delete(first);
  map.set(second, 'two');
  assert.deepEqual([...map], [[second, 'two']]);
  map.set(first, 'one');
  assert.deepEqual(Object.fromEntries(map), { [first]: 'one', [second]: 'two' });
});

test('iteration gives each lasting key once while the table grows and shrinks', () => {
  const set = new ConcurrentSet(uniqueName());
  for (const i of upTo(3000)) set.add(i);
  const lasting = [];
  for (const key of set) {
    if (key < 0) continue;
    const count = lasting.push(key);
    if (count % 1000 === 100) for (const i of upTo(40_000)) set.add(-1 - i);
    if (count % 1000 === 600) for (const i of upTo(40_000)) set.delete(-1 - i);
  }
  assert.deepEqual(
    lasting.sort((a, b) => a - b),
    upTo(3000),
  );
});

test("iteration shows this thread's own changes to keys that it has not reached", () => {
  const map = newMap();
  for (const i of upTo(20)) map.set(i, i);
  let visits = 0;
  map.forEach(() => {
    visits++;
    map.clear();
  });
  assert.equal(visits, 1);
});

test('memory follows the entries: level under churn, and given back by deletes', () => {
  const map = newMap();
  const empty = bytesOf(map);
  for (const i of upTo(20_000)) map.set(i, 'value');
  const full = bytesOf(map);
  const { committedBytes } = heapStats();
  for (const i of upTo(300_000)) map.set(20_000 + i, 'value').delete(i);
  assert.ok(bytesOf(map) < 1.6 * full);
  assert.ok(heapStats().committedBytes < committedBytes + 2 * full);
  for (const key of map.keys()) map.delete(key);
  assert.ok(bytesOf(map) < empty + 8000, `${bytesOf(map)} bytes remain`);
});

test('threads that merge into the same keys lose no update', async () => {
  const map = newMap();
  const count = ({ onecopy, data }) => {
    const own = new onecopy.ConcurrentMap(data);
    for (let i = 0; i < 9000; i++) own.merge(i % 3, 1, (a, b) => a + b);
  };
  await Promise.all(upTo(3).map(() => inThread(count, map.name)));
  assert.deepEqual([...map.values()], [9000, 9000, 9000]);
});

test('a set has the set algebra, and both print their contents', () => {
  const set = new ConcurrentSet('letters').add('a').add('b');
  assert.deepEqual(set.union(new Set(['c'])), new Set('abc'));
  assert.deepEqual(set.intersection(new Set(['b', {}])), new Set('b'));
  assert.deepEqual(set.difference(new Set('b')), new Set('a'));
  assert.deepEqual(set.symmetricDifference(new Set('bc')), new Set('ac'));
  const a = new Set('a');
  assert.deepEqual([set.isSubsetOf(a), set.isSupersetOf(a), set.isDisjointFrom(a)], [false, true, false]);
  set.delete('b');
  assert.deepEqual([...set.entries()], [['a', 'a']]);
  assert.equal(inspect(set), `ConcurrentSet("letters") Set(1) { 'a' }`);
  assert.equal(inspect(new ConcurrentMap('m').set(1n, 2)), 'ConcurrentMap("m") Map(1) { 1n => 2 }');
});
