import assert from 'node:assert/strict';
import { test } from 'node:test';
import { check } from 'onecopy/check';

/** For a longer search: ONECOPY_SCHEDULES=20000 node scripts/test.js test/locks/checked */
const maxSchedules = Number(process.env.ONECOPY_SCHEDULES ?? 400);

/** Adds a test for each scenario that the module exports. All but the `immortal` ones have threads killed. */
export async function checkEach(url, immortal = []) {
  for (const name of Object.keys(await import(url))) {
    const kill = !immortal.includes(name);
    test(`${name} holds under the checker${kill ? ', with kills' : ''}`, async () => {
      const result = await check(url, { export: name, kill, maxSchedules });
      assert.ok(result.ok, result.report);
    });
  }
}
