import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fixture } from './support.js';

const { passes, fails } = fixture('library-waits.js');

test('names the call that each thread of a deadlock waits in', async () => {
  const { message } = await fails('everybodyWaits', 'deadlock', { maxSteps: 8000 });
  assert.deepEqual(message.replace(/ at .*library-waits\.js:\d+/g, '').split('\n  '), [
    'no thread can go on:',
    'thread 0 has finished',
    'thread 1 waits in done.waitSync()',
    'thread 2 waits in done.wait()',
    'thread 3 waits in mutex.lockSync()',
    'thread 4 waits in rw.read.run(fn)',
  ]);
});

test('a timeout fires while the holder is only slow, and a wait without one does not fail', async () => {
  for (const name of ['syncTimeout', 'asyncTimeout']) {
    assert.match((await fails(name, 'error')).message, /^TimeoutError/);
  }
  await passes('noTimeout', { kill: true, maxSchedules: 300 });
});

test('without preemptions, timers and timeouts end in order', () =>
  passes('timeoutsInOrder', { preemptions: 0 }));

test('shows calls made from callbacks, and none that the library makes itself', async () => {
  const { rows } = await fails('nestedCalls', 'error');
  assert.deepEqual(
    rows.map(({ text }) => text),
    [
      'mutex.runSync(fn) …',
      '  map.update(fn) …',
      "    mapDraft.get('a') -> undefined",
      "    mapDraft.set('a', 1)",
      '  … map.update(fn) -> 1',
      '… mutex.runSync(fn) -> 1',
      'new SnapshotMap(…)',
      'map.keys() -> iterator',
      '(library work)',
      'throws Error',
    ],
  );
});
