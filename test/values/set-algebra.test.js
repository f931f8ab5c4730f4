// The steps that ECMAScript gives Set's methods, as the other set sees them, for every kind of set.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ConcurrentSet, ConcurrentSortedSet, SnapshotSet } from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';

useTestHeap();

function filled(Kind, keys) {
  const set = new Kind(uniqueName());
  if (set instanceof SnapshotSet) set.replace(keys);
  else for (const key of keys) set.add(key);
  return set;
}

/** A set-like whose `has` knows only 1, and whose `keys` gives 2, 9 and 2 again. It logs all that is done to it. */
function observed(size, log) {
  const logged = (object) =>
    new Proxy(object, {
      get(target, key) {
        log.push(key);
        return target[key];
      },
    });
  const called = (name, result) => log.push(`${name}()`) && result;
  const members = [2, 9, 2].values();
  const iterator = logged({ next: () => called('next', members.next()), return: () => called('return', {}) });
  return logged({
    size: { valueOf: () => called('valueOf', size) },
    has: (key) => called('has', key === 1 ? 'yes' : 0),
    keys: () => called('keys', iterator),
  });
}

const ALL_KEYS = 'keys() next next() next() next() next()';
const BOTH = 'has() has()';

/** For the set {1, 2}: the method, the other's size, the answer, and the steps after the three properties are read. */
const CASES = [
  ['union', 5, [1, 2, 9], ALL_KEYS],
  ['intersection', 2.9, [1], BOTH],
  ['intersection', 1.9, [2], ALL_KEYS],
  ['difference', '2', [2], BOTH],
  ['difference', 1, [1], ALL_KEYS],
  ['symmetricDifference', Number.POSITIVE_INFINITY, [1, 9], ALL_KEYS],
  ['isSubsetOf', 1, false, ''],
  ['isSupersetOf', 3, false, ''],
  ['isSupersetOf', 2.5, false, 'keys() next next() next() return return()'],
  ['isDisjointFrom', -0.5, false, 'keys() next next() return return()'],
];

const sets = [SnapshotSet, ConcurrentSet, ConcurrentSortedSet].map((Kind) => [
  Kind.name,
  filled(Kind, [1, 2]),
]);
// Where the runtime has these methods, it checks the table.
const native = Set.prototype.union === undefined ? [] : [['Set', new Set([1, 2])]];

for (const [title, set] of [...sets, ...native]) {
  test(`${title} takes the specification's steps`, () => {
    for (const [method, size, answer, steps] of CASES) {
      const log = [];
      const result = set[method](observed(size, log));
      assert.deepEqual(result instanceof Set ? [...result].sort() : result, answer, method);
      assert.equal(log.join(' '), `size valueOf() has keys ${steps}`.trim(), method);
    }
  });
}

const ANSWERS = {
  union: [1, 2, 3],
  intersection: [2],
  difference: [1],
  symmetricDifference: [1, 3],
  isSubsetOf: false,
  isSupersetOf: false,
  isDisjointFrom: false,
};

/** What each method answers for `set` and {2, 3}, while `replaced` stands in for members of `prototype`. */
function answersWith(set, prototype, replaced) {
  const other = new Set([2, 3]);
  const originals = Object.getOwnPropertyDescriptors(prototype);
  let results;
  for (const name of replaced) Object.defineProperty(prototype, name, { value: null, configurable: true });
  try {
    results = Object.keys(ANSWERS).map((method) => [method, set[method](other)]);
  } finally {
    Object.defineProperties(prototype, originals);
  }
  return Object.fromEntries(results.map(([method, r]) => [method, r instanceof Set ? [...r].sort() : r]));
}

test("results are made without Set's add and delete", () => {
  for (const [, set] of [...sets, ...native])
    assert.deepEqual(answersWith(set, Set.prototype, ['add', 'delete']), ANSWERS);
});

test("a subclass's size, has and keys are not used", () => {
  for (const Kind of [SnapshotSet, ConcurrentSet, ConcurrentSortedSet]) {
    class Subclass extends Kind {}
    assert.deepEqual(
      answersWith(filled(Subclass, [1, 2]), Subclass.prototype, ['size', 'has', 'keys']),
      ANSWERS,
    );
  }
});

test('a SnapshotSet answers from one version, even if the other set changes it', () => {
  const set = filled(SnapshotSet, [1, 2]);
  const has = (key) => set.replace([1]) > 0 && key === 1;
  assert.equal(set.isSubsetOf({ size: 2, has, keys: () => [1].values() }), false);
  assert.deepEqual([...set], [1]);
});

test('what is no set-like is refused by every method', () => {
  const sound = { size: 0, has: () => false, keys: () => [].values() };
  const sizes = [undefined, Number.NaN, -1, 1n, 'many', Symbol('size')].map((size) => ({ ...sound, size }));
  for (const [, set] of sets) {
    for (const method of new Set(CASES.map(([name]) => name))) {
      for (const other of [null, 'ab', [1], ...sizes, { ...sound, has: 1 }, { ...sound, keys: 1 }]) {
        assert.throws(() => set[method](other), { code: 'ERR_INVALID_ARGUMENT' });
      }
    }
    for (const keys of [() => 1, () => [1], () => ({ next: () => 1 })]) {
      assert.throws(() => set.union({ ...sound, keys }), /gives no iterator/);
    }
  }
});

test('a member that cannot be a key is not in the set', () => {
  const odd = [{}, 'x'.repeat(2 ** 20 + 1), Number.NaN];
  for (const [, set] of sets)
    assert.deepEqual(set.symmetricDifference(new Set(odd)), new Set([1, 2, ...odd]));
});

test('a concurrent set does not ask about a key that has been deleted meanwhile', () => {
  for (const Kind of [ConcurrentSet, ConcurrentSortedSet]) {
    for (const method of ['intersection', 'isSubsetOf', 'isDisjointFrom']) {
      const keys = Array.from({ length: 200 }, (_, i) => i);
      const set = filled(Kind, keys);
      let asked = 0;
      const has = (key) => {
        asked++;
        for (const other of keys) if (other !== key) set.delete(other);
        return method !== 'isDisjointFrom';
      };
      set[method]({ size: keys.length, has, keys: assert.fail });
      assert.equal(asked, 1, `${Kind.name}.${method}`);
    }
  }
});
