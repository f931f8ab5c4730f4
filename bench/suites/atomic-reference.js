import assert from 'node:assert/strict';
import { cities, timeNs } from '../harness/index.js';

const OPS = 1_000_000;

/** `read()` gives 1 when it has read the right thing. */
const timeReads = (read) =>
  timeNs({
    ops: OPS,
    run() {
      let sum = 0;
      for (let i = 0; i < OPS; i++) sum += read();
      return sum;
    },
    check: (sum) => assert.equal(sum, OPS),
  });

async function timeReference(value) {
  const reference = new (await import('onecopy')).AtomicReference('bench', value);
  return timeReads(() => reference.get().one);
}

export default [
  {
    name: 'get, unchanged value',
    unit: 'ns',
    contenders: {
      'onecopy, 2 fields': () => timeReference({ one: 1, plan: 'pro' }),
      'onecopy, 10,000 cities': () => timeReference({ one: 1, cities: cities().slice(0, 10_000) }),
      'Atomics.load'() {
        const cell = new Int32Array(new SharedArrayBuffer(4)).fill(1);
        return timeReads(() => Atomics.load(cell, 0));
      },
    },
    targets: [
      { vs: 'Atomics.load', atMost: 2.5 },
      { of: 'onecopy, 10,000 cities', vs: 'Atomics.load', atMost: 2.5 },
    ],
  },
];
