// Property tests that hold SnapshotMap and SnapshotSet to what Map and Set do.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { SnapshotMap, SnapshotSet } from 'onecopy';
import { anyKey, anyValue, SEED } from '../support/arbitraries.js';
import { uniqueName, verifyHeap } from '../support/heap.js';

const key = fc.oneof(
  { weight: 6, arbitrary: fc.nat(30) },
  fc.constantFrom('1', 1n, 1, -0, Number.NaN, 0.5),
  anyKey,
);
const value = fc.oneof(
  { weight: 4, arbitrary: fc.nat() },
  fc.nat(12_000).map((length) => 'x'.repeat(length)),
  anyValue,
);
const edit = fc.oneof(
  { weight: 20, arbitrary: fc.tuple(fc.constant('set'), key, value) },
  { weight: 15, arbitrary: fc.tuple(fc.constant('delete'), key) },
  fc.tuple(fc.constant('clear')),
);
const step = fc.oneof(
  fc.record({ replace: fc.array(fc.tuple(key, value), { maxLength: 60, size: 'max' }) }),
  {
    weight: 4,
    arbitrary: fc.record({ edits: fc.array(edit, { maxLength: 30, size: 'max' }), fails: fc.nat(5) }),
  },
);

function assertSame(actual, model) {
  assert.equal(actual.size, model.size);
  assert.deepEqual([...actual], [...model]);
  assert.deepEqual([...actual.entries()], [...model.entries()]);
  for (const k of [...model.keys(), 0, 7, 'absent']) {
    assert.equal(actual.has(k), model.has(k));
    assert.deepEqual(actual.get?.(k), model.get?.(k));
  }
}

function apply(target, [method, ...args]) {
  const result = method === 'set' && !target.set ? target.add(args[0]) : target[method](...args);
  return result === target ? 'itself' : result;
}

function follow(Shared, Model, steps) {
  const shared = new Shared(uniqueName());
  const kept = [];
  let model = new Model();
  let version = 0;
  for (const { replace, edits, fails } of steps) {
    kept.push([shared.snapshot(), model]);
    if (replace) {
      const items = Model === Set ? replace.map(([k]) => k) : replace;
      model = new Model(items);
      assert.equal(shared.replace(items), ++version);
    } else {
      const next = new Model(model);
      const update = () =>
        shared.update((draft) => {
          for (const change of edits) assert.equal(apply(draft, change), apply(next, change));
          assertSame(draft, next);
          if (fails === 0) throw new RangeError('refused');
        });
      if (fails === 0) {
        assert.throws(update, /^RangeError: refused/);
      } else {
        assert.equal(update(), ++version);
        model = next;
      }
    }
    assert.equal(shared.version, version);
    assertSame(shared, model);
  }
  assert.equal(verifyHeap().swept, false);
  for (const [snapshot, then] of kept) {
    assertSame(snapshot, then);
    snapshot.release();
  }
  shared.destroy();
}

export function testAgainstModels(numRuns) {
  for (const [Shared, Model] of [
    [SnapshotMap, Map],
    [SnapshotSet, Set],
  ]) {
    test(`${Shared.name} behaves as ${Model.name}, and its old snapshots never change`, () => {
      const property = fc.property(fc.array(step, { maxLength: 12 }), (steps) =>
        follow(Shared, Model, steps),
      );
      fc.assert(property, { seed: SEED, numRuns });
    });
  }

  test('long churn over thousands of keys matches a Map', () => {
    const map = new SnapshotMap(uniqueName());
    const model = new Map();
    const draws = fc.sample(fc.noBias(fc.nat()), { seed: SEED, numRuns: 60_000 });
    for (let round = 0; round < 60; round++) {
      // The map grows for twenty rounds, stays level for twenty, and then shrinks.
      const deletesInTen = [1, 5, 10][Math.floor(round / 20)];
      map.update((draft) => {
        for (const draw of draws.splice(0, 1000)) {
          const k = `key ${draw % 6000}`;
          const change = (draw >> 13) % 10 < deletesInTen ? ['delete', k] : ['set', k, 'v'.repeat(draw % 37)];
          assert.equal(apply(draft, change), apply(model, change));
        }
      });
      if (round % 6 === 5) assertSame(map, model);
    }
    assert.equal(verifyHeap().swept, false);
  });
}
