import assert from 'node:assert/strict';
import { test } from 'node:test';
import { check } from 'onecopy/check';

const SCENARIOS = new URL('./fixtures/scenarios.js', import.meta.url);
const maxSchedules = Number(process.env.SCHEDULES ?? 700);

for (const name of ['firstLoad', 'refreshes', 'handover', 'seats']) {
  test(`${name} holds under preemptions and a death`, async () => {
    const result = await check(SCENARIOS, { export: name, kill: true, preemptions: 1, maxSchedules });
    assert.ok(result.ok, result.report);
  });
}
