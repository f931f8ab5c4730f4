import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SEED } from '../support/arbitraries.js';
import { fuzz } from './support/fuzzer.js';

test('damaged and forged data is refused, or read as sound items', async () => {
  const tally = await fuzz(SEED, 15_000);
  // Both outcomes must occur, or the inputs are not reaching the reader's depths.
  for (const [sort, { accepted, refused }] of Object.entries(tally)) {
    assert.ok(accepted > 0 && refused > 0, `${sort}: ${accepted} accepted, ${refused} refused`);
  }
});
