// A mechanism exists once. Each rule is something that only that mechanism does, and the files that may do it.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { Mutex } from 'onecopy';
import { HANDLE } from '#internal/heap';
import { filesIn, withoutComments } from './tree.js';

const source = filesIn('src').map(({ file, text }) => [file.slice('src/'.length), withoutComments(text)]);
const filesWith = (sign) => source.filter(([, text]) => sign.test(text)).map(([file]) => file);

const RULES = [
  {
    one: 'place that sleeps on the heap',
    sign: /\bAtomics\.(wait|waitAsync|notify)\(/,
    // The others use words of their own: to learn whether blocking is allowed, and before there is a heap.
    only: [
      'heap/wait/futex.ts',
      'platform/common-host.ts',
      'shm/internal/join-lock.ts',
      'shm/thread/load-guard.ts',
    ],
  },
  {
    one: 'wait loop',
    sign: /\b(arm|armDoorbell)\((index|handle)|\baddSleeper\(/,
    only: ['heap/wait/poller.ts', 'heap/wait/signal.ts', 'heap/wait/wait.ts'],
  },
  {
    one: 'way to block, besides the short pauses of a backoff',
    sign: /\bfutex\.wait\(/,
    only: ['heap/wait/backoff.ts', 'heap/wait/wait.ts', 'locks/internal/contention-backoff.ts'],
  },
  { one: 'option validator', sign: /(is no|unknown) option/i, only: ['common/checks.ts'] },
  { one: 'check of a duration', sign: /more than 0 milliseconds/, only: ['common/checks.ts'] },
  {
    one: 'refusal of a surplus argument',
    sign: /no use for|takes no options/,
    only: ['locks/internal/surplus.ts'],
  },
  {
    one: 'listener for each abort signal',
    sign: /addEventListener\('abort'/,
    // The checker's copy of node:timers/promises does as Node does.
    only: ['check/intercept/timers.ts', 'common/abort.ts'],
  },
  {
    one: 'ready and stop, for keepFresh and replicate',
    sign: /\bnew Deferred\(/,
    only: ['refresh/internal/refresher-base.ts'],
  },
  { one: 'load pipeline', sign: /\bsetStamp\b(?!\()/, only: ['refresh/internal/load.ts'] },
  {
    one: 'pinned version',
    sign: /\bpinCurrent\(|\bclass \w*Pinned|new FinalizationRegistry/,
    only: ['heap/reclaim/pinned-version.ts', 'heap/reclaim/pins.ts'],
  },
  { one: 'inspect helper', sign: /inspect\.custom/, only: ['common/inspect.ts'] },
  {
    one: 'recovery from a stack overflow',
    sign: /\brecoverAll\b|instanceof RangeError|call stack/,
    // Code generation has to tell an overflow from a ban.
    only: ['heap/interruption.ts', ...filesWith(/\bnew Function\(/)],
  },
  {
    one: 'typed local state for a handle',
    sign: /#local\b|\bhandle\.local\b|\]\.local\b/,
    only: ['heap/objects/handle.ts'],
  },
  { one: 'test of the runtime', sign: /'(Bun|Deno)' in globalThis/, only: ['platform/runtime.ts'] },
];

for (const { one, sign, only } of RULES) {
  test(`there is one ${one}`, () => {
    assert.deepEqual(filesWith(sign).sort(), only);
  });
}

test('fairness is a flag, which the wording of the settings does not affect', () => {
  for (const fair of [true, false]) {
    const mutex = new Mutex(`fair: ${!fair}`, { fair });
    mutex[HANDLE].label = { ...mutex[HANDLE].label, settings: `fair: ${!fair}` };
    assert.match(inspect(mutex), new RegExp(`fair: ${fair} }$`));
  }
  assert.deepEqual(
    filesWith(/\.settings\b/).filter((file) => file.startsWith('locks/')),
    [],
  );
});
