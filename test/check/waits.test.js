import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fixture } from './support.js';

const { passes, fails, refuses } = fixture('waits.js');

for (const [name, title] of [
  ['threeLockers', 'a lock built on wait and notify'],
  ['spinLock', 'a spin lock'],
  ['longLoop', 'a long loop of reads that is not a spin'],
  ['countedPolls', 'a loop that gives up after many timeouts'],
  ['otherTimers', 'the scheduler, promised intervals, and timers cleared by number or disposed of'],
  ['cryptoRandom', 'steps that depend on randomInt and randomBytes'],
  ['hourLongWait', 'long timeouts, sleeps and loops on the clock'],
  ['asyncLock', 'a lock built on waitAsync, held across a timer'],
  ['realInput', 'real file input, during which no time passes'],
]) {
  test(`passes ${title}`, async () => assert.equal((await passes(name)).exhaustive, true));
}

test('loops that poll the event loop, or write as they wait, let the others run', async () => {
  await passes('asyncPolling', { maxSchedules: 50 });
  await passes('writesAsItWaits', { maxSchedules: 50 });
});

test('finds a spin lock that tests and sets in two steps', () => fails('brokenSpinLock', 'assertion'));
test('finds a lost update across an await', () => fails('asyncLostUpdate', 'assertion'));

test('a timeout can fire while the other thread is only slow', async () => {
  assert.match((await fails('timeoutCanFire', 'assertion')).trace, /the wait times out/);
  await passes('timeoutCanFire', { preemptions: 0 });
});

test('says who waits for what in a deadlock, even if the waits poll', async () => {
  for (const name of ['lockOrder', 'lockOrderPolling']) {
    const { message, rows } = await fails(name, 'deadlock');
    assert.match(message, /thread 0 waits in Atomics\.wait\(a, 1, 1.* at .*waits\.js:10\n/);
    assert.match(message, /thread 1 waits in Atomics\.wait\(a, 0, 1.* at .*waits\.js:10$/);
    assert.ok(rows.length < 30, `${rows.length} rows`);
  }
});

test('finds a lost wake-up', async () => {
  assert.match(
    (await fails('lostWakeUp', 'deadlock')).message,
    /thread 0 waits in .*\n.*thread 1 has finished/,
  );
});

test('a promise that nothing settles is a deadlock', async () => {
  assert.match((await fails('neverSettles', 'deadlock')).message, /thread 0 awaits a promise/);
  assert.match((await fails('neverNotified', 'deadlock')).message, /waits in Atomics\.waitAsync\(a, 0, 0\)/);
});

test('threads that spin for good are a livelock', async () => {
  const { message, rows } = await fails('spinsForever', 'livelock', { maxSteps: 2000 });
  assert.match(message, /2000 steps.*\n.*thread 0 keeps running.*\n.*thread 1 keeps running/);
  assert.ok(rows.length < 30, `${rows.length} rows`);
});

test('a loop that touches no shared memory times out', async () => {
  const { message, trace } = await fails('plainLoop', 'livelock', { timeout: 1500 });
  assert.match(message, /thread 1 timed out: it ran for 1500 ms without touching shared memory/);
  assert.match(trace, /Atomics\.store\(a, 1, 1\)/);
});

test('errors that nothing catches fail the schedule', async () => {
  assert.match((await fails('strayRejection', 'error')).message, /nobody listens/);
  assert.match((await fails('timerThrows', 'error')).message, /late/);
});

test('a killed thread runs no finally', async () => {
  await passes('noFinally', { kill: true });
  const { message, trace } = await fails('diesHoldingLock', 'deadlock', { kill: true });
  assert.match(message, /thread 0 was terminated\n.*thread 1 waits in/);
  assert.match(trace, /is terminated/);
});

test('refuses a thread that cannot be unwound', () =>
  refuses('swallowsErrors', /catches every/, { kill: true }));
