// Short versions of the soak runs, each of which fails by itself if an invariant breaks.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const SOAK = fileURLToPath(new URL('../../scripts/soak.js', import.meta.url));
const soak = async (...args) =>
  JSON.parse((await promisify(execFile)(process.execPath, [SOAK, ...args])).stdout);

test('every structure keeps its acknowledged writes through terminations', async () => {
  const { terminations, acknowledgedWrites } = await soak('mixed', '60');
  assert.ok(terminations === 60 && acknowledgedWrites > 0);
});

test("the checker's soak runs a scenario without deaths and with one, within its count", async () => {
  process.env.ONECOPY_SCENARIOS = 'locks/small-scenarios.js latch$';
  const { checks, schedules, failed } = await soak('check', '20');
  assert.deepEqual([checks, schedules, failed], [2, 40, []]);
});

test('short-lived workers leave nothing behind', async () => {
  assert.equal((await soak('short-lived', '20')).workers, 20);
});

test('every structure keeps its acknowledged writes through SIGKILL', async () => {
  const { kills, acknowledgedWrites } = await soak('processes', '12');
  assert.ok(kills === 12 && acknowledgedWrites > 0);
});
