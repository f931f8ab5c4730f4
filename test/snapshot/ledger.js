// Work for threads that share a map whose every version is self-consistent: all of its entries carry the same
// generation, their number follows from it, and their balances add up to zero.
import assert from 'node:assert/strict';
import { AtomicReference, SnapshotMap } from 'onecopy';

const sizeOf = (generation) => 40 + (generation % 7) * 60;

function* ledger(generation) {
  for (let i = 0; i < sizeOf(generation); i++)
    yield [i, { generation, balance: 0, note: 'n'.repeat(i % 50) }];
}

export function reload(name, generation) {
  return new SnapshotMap(name).replace(ledger(generation));
}

export function transfer(name, n) {
  const move = (draft, key, amount) =>
    draft.set(key, { ...draft.get(key), balance: draft.get(key).balance + amount });
  return new SnapshotMap(name).update((draft) => {
    move(draft, n % 40, n);
    const key = (n * 7) % 40;
    const entry = draft.get(key);
    draft.delete(key);
    move(draft.set(key, entry), key, -n);
  });
}

/** Checks the current version, which must be no older than `least`, and returns its number. */
export function audit(name, least = 1) {
  const map = new SnapshotMap(name);
  assert.equal(typeof map.getIn(39, ['balance']), 'number');
  return map.read((snapshot) => {
    assert.ok(snapshot.version >= least, `saw version ${snapshot.version} after ${least}`);
    const { generation } = snapshot.get(0);
    let sum = 0;
    let count = 0;
    for (const [key, entry] of snapshot) {
      assert.deepEqual([entry.generation, entry.note.length], [generation, key % 50]);
      sum += entry.balance;
      count++;
    }
    assert.deepEqual([sum, count, snapshot.size], [0, sizeOf(generation), count]);
    return snapshot.version;
  });
}

/** One step of a mixed load. Returns a version that the map has reached. */
export function work(name, n, least) {
  if (n % 5 === 0) return reload(name, n);
  if (n % 5 === 1) return audit(name, least);
  if (n % 5 === 2) {
    const scratch = new AtomicReference(`${name} scratch ${n % 3}`, [n]);
    try {
      scratch.updateAndGet(([m]) => [m + 1]);
      if (n % 4 === 0) scratch.destroy();
    } catch (error) {
      assert.equal(error.code, 'ERR_DESTROYED');
    }
  }
  return transfer(name, n);
}

export function destroyAll(name) {
  new SnapshotMap(name).destroy();
  for (let i = 0; i < 3; i++) new AtomicReference(`${name} scratch ${i}`).destroy();
}
