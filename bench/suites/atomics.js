import assert from 'node:assert/strict';
import { timeMs, timeNs } from '../harness/index.js';

const OPS = 1_000_000;
const NAMES = 100_000;

/** `increment()` adds one and returns the new value. */
const timeIncrements = (increment) =>
  timeNs({
    ops: OPS,
    prepare: increment,
    run() {
      let last = 0;
      for (let i = 0; i < OPS; i++) last = increment();
      return last;
    },
    check: (last, first) => assert.equal(Number(last) - Number(first), OPS),
  });

async function timeAtomic(type) {
  const onecopy = await import('onecopy');
  // The types share their methods, so a program that uses several must not make any of them slow.
  for (const other of ['AtomicInteger', 'AtomicLong', 'AtomicDouble']) {
    const warm = new onecopy[other](other);
    for (let i = 0; i < 10_000; i++) warm.incrementAndGet();
  }
  const atomic = new onecopy[type]('bench');
  return timeIncrements(() => atomic.incrementAndGet());
}

export default [
  {
    name: 'AtomicInteger.incrementAndGet',
    unit: 'ns',
    runs: 3,
    contenders: {
      onecopy: () => timeAtomic('AtomicInteger'),
      'Atomics.add'() {
        const cell = new Int32Array(new SharedArrayBuffer(4));
        return timeIncrements(() => Atomics.add(cell, 0, 1) + 1);
      },
    },
    targets: [{ vs: 'Atomics.add', atMost: 1.25 }],
  },
  {
    name: 'AtomicLong.incrementAndGet',
    unit: 'ns',
    runs: 3,
    contenders: {
      onecopy: () => timeAtomic('AtomicLong'),
      'Atomics.add'() {
        const cell = new BigInt64Array(new SharedArrayBuffer(8));
        return timeIncrements(() => Atomics.add(cell, 0, 1n) + 1n);
      },
    },
    targets: [{ vs: 'Atomics.add' }],
  },
  {
    name: '100,000 named atomics',
    metrics: { 'to create': { unit: 'ms' }, 'heap for each': { unit: 'bytes' } },
    contenders: {
      async onecopy() {
        const { AtomicInteger, heapStats } = await import('onecopy');
        const before = heapStats().liveBytes;
        let bytes;
        const times = await timeMs({
          warmups: 1,
          samples: 3,
          run: () => Array.from({ length: NAMES }, (_, i) => new AtomicInteger(`counter-${i}`, i)),
          check(all) {
            bytes = (heapStats().liveBytes - before) / NAMES;
            assert.equal(all.at(-1).get(), NAMES - 1);
            for (const atomic of all) atomic.destroy();
          },
        });
        return { 'to create': times, 'heap for each': bytes };
      },
    },
  },
];
