import type { Ref } from '../../heap/layout.js';
import { bytes, bytesOf, loadRef, wordOf, words } from '../../heap/memory.js';
import { HANDLE, type SharedObject } from '../../heap/objects/shared-object.js';
import { deadlineOf, isTimed } from './entry.js';
import { Cache, doubleAt, Entry, NodeByte, Queue, Region, Setting, settingOf } from './layout.js';
import { finishMaintenance } from './maintenance.js';
import { byteOf, forEachNode, hashOf } from './table.js';
import { stateOf } from './thread-state.js';

function expect(holds: boolean, fault: string): void {
  if (!holds) throw new Error(`onecopy: the cache is corrupt: ${fault}`);
}

function nodesIn(root: number, counted: number): Set<Ref> {
  const nodes = new Set<Ref>();
  let hash = 0;
  forEachNode(loadRef(root), (node: Ref): void => {
    expect(!nodes.has(node) && hashOf(node) >= hash, `node ${node} is out of order, or in two chains`);
    nodes.add(node);
    hash = hashOf(node);
  });
  expect(nodes.size === counted, `a table has ${nodes.size} nodes, but its count is ${counted}`);
  return nodes;
}

function verifyQueues(cell: number, unqueued: Set<Ref>): void {
  for (const region of [Region.WINDOW, Region.PROBATION, Region.PROTECTED]) {
    const queue = cell + Cache.QUEUES + region * Queue.WORDS;
    const before = unqueued.size;
    let older = 0;
    for (let entry = words[queue + Queue.OLDEST]; entry !== 0; entry = words[wordOf(entry) + Entry.NEWER]) {
      expect(unqueued.delete(entry), `${entry} is queued twice, or is not in the table`);
      expect(words[wordOf(entry) + Entry.OLDER] === older, `${entry} has a wrong back link`);
      expect(bytes[byteOf(entry, NodeByte.REGION)] === region, `${entry} is in the wrong queue`);
      older = entry;
    }
    expect(words[queue + Queue.NEWEST] === older, `queue ${region} has the wrong end`);
    expect(words[queue + Queue.LENGTH] === before - unqueued.size, `queue ${region} has the wrong length`);
  }
  expect(unqueued.size === 0, 'an entry is in no queue');
}

function verifyDeadlines(cell: number, unfiled: Set<Ref>): void {
  const parents = words[cell + Cache.SOONEST] === 0 ? [] : [words[cell + Cache.SOONEST]];
  for (let parent = parents.pop(); parent !== undefined; parent = parents.pop()) {
    const due = doubleAt(wordOf(parent) + Entry.DUE);
    expect(unfiled.delete(parent), `${parent} is filed twice, or is not in the table`);
    expect(due <= deadlineOf(parent), `${parent} is filed after its deadline`);
    let child = words[wordOf(parent) + Entry.CHILD];
    for (; child !== 0; child = words[wordOf(child) + Entry.SIBLING]) {
      expect(due <= doubleAt(wordOf(child) + Entry.DUE), `${child} is due before its parent`);
      parents.push(child);
    }
  }
  expect(unfiled.size === 0, 'a timed entry is not filed');
}

/** For tests. Throws unless all derived state agrees with the tables. Returns the number of flights. */
export function verifyCache(cache: SharedObject): number {
  return finishMaintenance(stateOf(cache[HANDLE]), (cell: number): number => {
    const entries = [...nodesIn(cell + Cache.ENTRIES, words[cell + Cache.SIZE])];
    const held = entries.reduce((sum: number, entry: Ref): number => sum + bytesOf(entry), 0);
    expect(held === doubleAt(cell + Cache.BYTES), 'the bytes do not add up');
    expect(held <= settingOf(cell, Setting.MAX_BYTES), 'it is over maxBytes');
    expect(entries.length <= settingOf(cell, Setting.MAX_ENTRIES), 'it is over maxEntries');
    verifyQueues(cell, new Set(entries));
    verifyDeadlines(cell, new Set(entries.filter(isTimed)));
    return nodesIn(cell + Cache.FLIGHTS, words[cell + Cache.FLIGHT_COUNT]).size;
  }) as number;
}
