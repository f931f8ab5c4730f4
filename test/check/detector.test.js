// The race detector against the definition: happens-before as the transitive closure of its edges.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { findRace, Op } from '#internal/check';

const THREADS = 3;
const thread = fc.nat(THREADS - 1);
const atomic = fc.tuple(
  thread,
  fc.constantFrom(Op.LOAD, Op.STORE, Op.UPDATE),
  fc.constantFrom(0, 4),
  fc.constant(4),
);
const plain = fc.tuple(
  thread,
  fc.constantFrom(Op.READ, Op.WRITE),
  fc.constantFrom(6, 8, 9, 15, 600),
  fc.constantFrom(1, 2, 8, 590),
);
const notification = fc.tuple(thread, fc.constantFrom(Op.NOTIFY, Op.WAKE), fc.constant(0), fc.constant(0));
const logs = fc.array(
  fc.oneof({ arbitrary: atomic, weight: 6 }, { arbitrary: plain, weight: 2 }, notification),
  {
    minLength: 6,
    maxLength: 16,
  },
);

const SOURCES = {
  [Op.LOAD]: [Op.STORE, Op.UPDATE],
  [Op.UPDATE]: [Op.STORE, Op.UPDATE],
  [Op.WAKE]: [Op.NOTIFY],
};
const isPlain = (op) => op === Op.READ || op === Op.WRITE;
const writes = (op) => [Op.WRITE, Op.STORE, Op.UPDATE].includes(op);

/** For each entry, the earlier ones that it races with. */
function racesByDefinition(log) {
  const before = [];
  return log.map(([thread, op, from, bytes], i) => {
    const earlier = log.slice(0, i);
    const previous = earlier.findLastIndex((entry) => entry[0] === thread);
    const source = earlier.findLastIndex((entry) => SOURCES[op]?.includes(entry[1]) && entry[2] === from);
    before[i] = new Set([previous, source].flatMap((j) => (j < 0 ? [] : [j, ...before[j]])));
    return [...earlier.keys()].filter((j) => {
      const [, otherOp, otherFrom, otherBytes] = log[j];
      const overlap = Math.max(from, otherFrom) < Math.min(from + bytes, otherFrom + otherBytes);
      return overlap && !before[i].has(j) && [op, otherOp].some(writes) && [op, otherOp].some(isPlain);
    });
  });
}

test('finds the first race of a log, and only where there is one', () => {
  const verdicts = new Set();
  const property = fc.property(logs, (log) => {
    const expected = racesByDefinition(log);
    const [earlier, later] = findRace(Int32Array.from(log.flat()), log.length, THREADS) ?? [];
    assert.equal(
      later?.index ?? -1,
      expected.findIndex((conflicts) => conflicts.length > 0),
    );
    if (later !== undefined) assert.ok(expected[later.index].includes(earlier.index));
    verdicts.add(later === undefined);
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
  assert.equal(verdicts.size, 2);
});
