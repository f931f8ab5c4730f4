import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SEED } from '../support/arbitraries.js';
import { useTestHeap } from '../support/heap.js';
import { fuzzDecoder } from './fuzz.js';

useTestHeap();

test('spoilt bytes give a frozen value of bounded size, or an error', () => {
  const { decoded, refused } = fuzzDecoder({ seed: SEED, values: 1000 });
  assert.ok(decoded > 2000 && refused > 2000, `${decoded} decoded, ${refused} refused`);
});
