import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isLinearizable } from '#internal/check';
import { fixture } from './support.js';

const { passes, fails, refuses } = fixture('histories.js');

test('passes an atomic counter, with deaths and with async operations', async () => {
  const result = await passes('atomicCounter', { kill: true, maxSchedules: 600 });
  assert.match(result.report, /of 40 generated histories/);
  assert.equal(result.exhaustive, false);
  assert.ok(result.schedules <= 600);
  await passes('asyncCounter', { maxSchedules: 200 });
});

test('shrinks a failure to two calls, and replays it', async () => {
  const failure = await fails('racyCounter', 'assertion');
  assert.match(failure.message, /model:\n {2}thread \d: add\(\d\) -> \d\n {2}thread \d: add\(\d\) -> \d$/);
  assert.deepEqual((await fails('racyCounter', 'assertion', { replay: failure.replay })).rows, failure.rows);
});

test('finds a read that misses a write that had returned', async () => {
  assert.match((await fails('staleReads', 'assertion')).message, /write\(\).*\n.*thread 0: read\(\) -> 0$/);
});

test('a call cut short by a death must take effect wholly or not at all', async () => {
  await passes('tornByDeath');
  const { message } = await fails('tornByDeath', 'assertion', { kill: true });
  assert.match(message, /addTwo\(\) is cut short\n {2}after: get\(\) -> 1$/);
});

test('a call cut short may have an effect that `partial` lists, and one that returned may not', async () => {
  await passes('halvedByDeath', { kill: true, maxSchedules: 400 });
  await fails('alwaysHalved', 'assertion');
});

test('refuses an operation that does not exist', () => refuses('noSuchMethod', /has no frobnicate\(\)/));

test('judges histories of a register', () => {
  // A call's number is the value it writes, or 0 for a read.
  const effectsOf = ({ call }) => [
    (register) => (call === 0 ? register.value : void Object.assign(register, { value: call })),
  ];
  const judge = (...spans) => isLinearizable(spans, () => ({ value: 0 }), effectsOf);
  const write = (call, from, to) => ({ call, from, to });
  const read = (result, from, to) => ({ call: 0, from, to, result });
  assert.equal(judge(write(1, 1, 9), read(0, 2, 3), read(1, 4, 5)), true);
  assert.equal(judge(write(1, 1, 9), read(1, 2, 3), read(0, 4, 5)), false);
  assert.equal(judge(write(1, 1, 2), read(0, 3, 4)), false);
  assert.equal(judge(write(1, 1, 5), write(2, 2, 6), read(1, 7, 8)), true);
  assert.equal(judge(write(1, 1, 5), write(2, 2, 6), read(1, 7, 8), read(2, 9, 10)), false);
  assert.equal(judge(write(1, 1, undefined), read(0, 2, 3), read(1, 4, 5)), true);
  assert.equal(judge(read(1, 1, 2), write(1, 3, undefined)), false);
});
