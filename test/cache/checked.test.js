import assert from 'node:assert/strict';
import { test } from 'node:test';
import { check } from 'onecopy/check';
import * as scenarios from './fixtures/scenarios.js';

const SCENARIOS = new URL('./fixtures/scenarios.js', import.meta.url);
const maxSchedules = Number(process.env.ONECOPY_SCHEDULES ?? 600);

test('threads that evict for room in a full heap all find it', async () => {
  const result = await check(SCENARIOS, { export: 'fullHeap', maxSchedules: Math.max(2000, maxSchedules) });
  assert.ok(result.ok, result.report);
});

for (const name of Object.keys(scenarios)) {
  test(`${name} passes under the checker, with threads killed`, async () => {
    const result = await check(SCENARIOS, { export: name, kill: true, maxSchedules });
    assert.ok(result.ok, result.report);
  });
}
