// Our own protocols under the checker. ONECOPY_SCHEDULES=200000 makes it a long run.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as scenarios from './fixtures/core.js';
import { fixture } from './support.js';

const { passes } = fixture('core.js');
/** Too large for the default budget to cover every single preemption, or every single death. */
const SAMPLED = ['crowd', 'mapHistories', 'referenceHistories'];
/** These take more steps than the rest. */
const LONG = ['mapUpdates', 'streamingReplace'];

for (const name of Object.keys(scenarios)) {
  const maxSchedules = Number(process.env.ONECOPY_SCHEDULES ?? (LONG.includes(name) ? 1000 : 600));
  for (const kill of [false, true]) {
    test(`${name} holds ${kill ? 'with' : 'without'} deaths`, async () => {
      const { covered, report } = await passes(name, { kill, maxSchedules });
      if (!SAMPLED.includes(name)) assert.ok(covered >= (kill ? 0 : 1), report);
    });
  }
}
