// ONECOPY_CHAOS_ROUNDS and ONECOPY_SEED make a longer or a different run.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { SEED } from '../../support/arbitraries.js';
import { rows, startFleet } from '../support/fleet.js';

const ROUNDS = Number(process.env.ONECOPY_CHAOS_ROUNDS ?? 3);

/** Checks each version that the process sees against the digest in its last entry. */
async function checkEveryVersion(self) {
  const { createHash } = await self.import('node:crypto');
  self.torn = [];
  self.object.subscribe((version) => {
    const entries = [...self.object];
    const [, claimed] = entries.pop() ?? [];
    if (version > 0 && claimed !== createHash('sha1').update(String(entries)).digest('hex'))
      self.torn.push(version);
  });
}

test('through any mix of faults every version served is whole, and the fleet converges', async (t) => {
  const fleet = await startFleet(t, { lease: 400, commandTimeout: 1000, keep: 2 });
  const { server, keys } = fleet;
  let entries = rows(4000);
  let changes = 0;
  const change = (next) => {
    entries = next;
    return fleet.set([...entries, ['digest', createHash('sha1').update(String(entries)).digest('hex')]]);
  };
  change(entries);
  const members = await Promise.all([
    fleet.producer({ every: 30 }),
    fleet.producer({ every: 30 }),
    fleet.follower(),
  ]);
  await Promise.all(members.map((member) => member.run(checkEveryVersion)));
  const edit = (n) => change(entries.with(n, [entries[n][0], ++changes]));
  const latestChunks = async () => keys.chunks(await fleet.state('latest'));
  const steps = [
    edit,
    (n) => change(entries.toSpliced(n, 0, [`new-${++changes}`, n])),
    () => change(rows(4000, ++changes)),
    (n) => members[n % members.length].signal('SIGSTOP'),
    (n) => members[n % members.length].signal('SIGCONT'),
    () => server.send('FLUSHALL'),
    () => server.send('SAVE'),
    () => server.restart(),
    () => server.send('CLIENT', 'KILL', 'TYPE', 'pubsub'),
    () => server.send('DEL', keys.versions),
    async () => server.send('DEL', await latestChunks()),
    async () => server.send('HSET', await latestChunks(), 'delta:0', 'garbage'),
  ];
  const round = fc.array(fc.tuple(fc.nat(steps.length - 1), fc.nat(3999), fc.nat(150)), {
    minLength: 8,
    maxLength: 8,
  });
  for (const faults of fc.sample(fc.noBias(round), { seed: SEED, numRuns: ROUNDS })) {
    for (const [step, n, pause] of faults) {
      await steps[step](n);
      await sleep(pause);
    }
    for (const member of members) member.signal('SIGCONT');
    const expected = edit(0);
    for (const member of members) {
      await member.serves(expected);
      assert.deepEqual(await member.run((self) => self.torn), []);
    }
  }
});
