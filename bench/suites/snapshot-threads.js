import assert from 'node:assert/strict';
import { lookups, shortEntries, throughput } from '../harness/index.js';
import { openSnapshotMap } from './snapshot/maps.js';

const ENTRIES = 100_000;
const STEP_OPS = 5000;

/** Keys are drawn in advance, so that a step is nothing but reads. onecopy gains nothing from their reuse. */
function stepThrough(map, seed) {
  const inputs = Array.from({ length: ENTRIES / STEP_OPS }, lookups(ENTRIES, STEP_OPS, seed));
  let turn = 0;
  return () => {
    const { keys, sum: expected } = inputs[turn++ % inputs.length];
    let sum = 0;
    for (let i = 0; i < keys.length; i++) sum += map.get(keys[i]);
    assert.equal(sum, expected);
    return keys.length;
  };
}

export const reader = async (_, index) => stepThrough(await openSnapshotMap(), index + 1);
export const ownMapReader = (_, index) => stepThrough(new Map(shortEntries(ENTRIES)), index + 1);

/** Replaces the whole map again and again, without a pause. */
export async function writer() {
  const map = await openSnapshotMap();
  const entries = shortEntries(ENTRIES);
  return () => {
    map.replace(entries);
    return 1;
  };
}

const millions = async (roles) => (await throughput(import.meta.url, roles)).map((rate) => rate / 1e6);

async function shared(...roles) {
  await openSnapshotMap(shortEntries(ENTRIES));
  return millions(roles);
}

const READER = { name: 'reader' };
const OWN_MAP = { name: 'ownMapReader' };

export default [
  {
    name: 'reading threads, 100,000 keys',
    unit: 'M/s',
    higherIsBetter: true,
    contenders: {
      'two readers': () => shared(READER, READER),
      'one reader': () => shared(READER),
      'one reader beside a writer': () => shared(READER, { name: 'writer', counted: false }),
      // Threads that share nothing show how far this machine scales at all.
      'two readers, a Map each': () => millions([OWN_MAP, OWN_MAP]),
      'one reader, a Map': () => millions([OWN_MAP]),
    },
    targets: [
      { vs: 'one reader', atLeast: 1.8 },
      { of: 'one reader beside a writer', vs: 'one reader', atLeast: 0.8, label: 'beside a writer / alone' },
      { of: 'two readers, a Map each', vs: 'one reader, a Map', label: 'two Maps / one' },
    ],
  },
];
