import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { heapStats, SnapshotMap } from 'onecopy';
import { SEED } from '../support/arbitraries.js';
import { uniqueName, useTestHeap, verifyHeap } from '../support/heap.js';
import { sharedInts, spawn } from '../support/threads.js';
import { audit, destroyAll, reload, work } from './ledger.js';

useTestHeap();

/** Bookkeeping that stays, such as the table of shapes. One version of the ledger is larger. */
const SLACK_BYTES = 2000;
const pauses = fc.sample(fc.noBias(fc.nat(3000)), { seed: SEED, numRuns: 1000 }).map((us) => us / 1000);

async function worker({ data: { name, acknowledged, first }, load, post }) {
  const { work } = await load('../snapshot/ledger.js');
  for (let n = first, version = 1; ; n++) {
    version = work(name, n, version);
    Atomics.store(acknowledged, 0, version);
    if (n === first + 5) post('running');
  }
}

/** Runs `kill` against a fresh ledger, and checks that the dead left a whole version and nothing else. */
async function survive(kill) {
  const name = uniqueName();
  reload(name, 0);
  for (let n = 0; n < 20; n++) work(name, n, 1);
  destroyAll(name);
  const before = heapStats().liveBytes;
  reload(name, 0);
  await kill(name);
  audit(name);
  destroyAll(name);
  const { liveBytes, threads } = heapStats();
  assert.equal(threads, 1);
  assert.ok(liveBytes - before < SLACK_BYTES, `${liveBytes - before} bytes were not given back`);
  verifyHeap();
}

test('300 terminations at random moments lose no acknowledged write', () =>
  survive(async (name) => {
    const chain = async (offset) => {
      for (let i = offset; i < 300; i += 3) {
        const acknowledged = sharedInts(1);
        const victim = spawn(worker, { name, acknowledged, first: i });
        await victim.next();
        Atomics.wait(sharedInts(1), 0, 0, pauses[i]);
        await victim.kill();
        work(name, i, audit(name, Atomics.load(acknowledged, 0)));
        if (i % 25 === 0) verifyHeap();
      }
    };
    // If one chain fails, the others' workers must still end: the next test waits until it is alone.
    const chains = [0, 1, 2].map(chain);
    await Promise.allSettled(chains);
    await Promise.all(chains);
  }));

test(
  'a parent that never returns to its event loop recovers too',
  { skip: process.platform !== 'linux' },
  () =>
    survive(async (name) => {
      const results = [];
      for (let round = 0; round < 20; round++) {
        const acknowledged = sharedInts(1);
        const victims = [0, 1].map((i) => spawn(worker, { name, acknowledged, first: round + i }));
        for (const victim of victims) await victim.next();
        for (const victim of victims) results.push(victim.kill());
        for (let n = 0; heapStats().threads > 1; n++) work(name, n, 1);
        audit(name, Atomics.load(acknowledged, 0));
        verifyHeap();
      }
      await Promise.all(results);
    }),
);

const endings = {
  'process.exit': [() => process.exit(3), /exited with 3/],
  'an uncaught error': [
    () => {
      throw new Error('uncaught');
    },
    /uncaught/,
  ],
  resourceLimits: [
    () => {
      for (const hoard = []; ; ) hoard.push(new Array(10_000).fill(hoard.length));
    },
    { code: 'ERR_WORKER_OUT_OF_MEMORY' },
  ],
};

for (const [how, [end, error]] of Object.entries(endings)) {
  test(`a thread ended by ${how} in mid-write gives back its snapshots and unpublished entries`, () =>
    survive(async (name) => {
      for (const place of ['replace', 'update', 'replaceAsync']) {
        const body = async ({ onecopy, data: { name, place, end }, load }) => {
          const die = (await load('node:vm')).runInThisContext(end);
          const map = new onecopy.SnapshotMap(name);
          globalThis.kept = map.snapshot();
          (await load('../snapshot/ledger.js')).reload(name, 3);
          const junk = Array.from({ length: 3000 }, (_, i) => [i, 'junk']);
          if (place === 'update')
            map.update((draft) => die(junk.map(([key, value]) => draft.set(key, value))));
          await map[place](
            (function* () {
              yield* junk;
              if (place === 'replaceAsync') setImmediate(die);
              else die();
              for (;;) yield junk[0];
            })(),
          );
        };
        const { version } = new SnapshotMap(name);
        const options = { resourceLimits: { maxOldGenerationSizeMb: 32 } };
        await assert.rejects(spawn(body, { name, place, end: String(end) }, options).result, error);
        assert.equal(audit(name), version + 1);
      }
    }));
}
