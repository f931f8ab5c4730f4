/** A heap verifier: it recounts references by tracing from the roots, and checks the arena and the bins against that. */
import { CorruptionError, flushAllCaches } from './alloc/blocks.js';
import { binOf } from './alloc/free-space.js';
import { joinHeap } from './attach.js';
import { Block, Format, Header, type Ref, Sweep } from './layout.js';
import { refsOf, unitsOf, wordOf, words } from './memory.js';
import { allPins } from './reclaim/pin-table.js';
import { finishSweeps, MaxPauses, withWritersStopped } from './reclaim/recovery.js';
import { isUnmarked } from './sweep/colors.js';
import { roots } from './sweep/mark.js';

export interface Verdict {
  readonly blocks: number;
  readonly liveBytes: number;
  /** Whether a sweep ran first. Only a death in mid-write calls for one: at once, or when what it touched is freed. */
  readonly swept: boolean;
}

function expect(holds: boolean, ref: Ref, fault: string): void {
  if (!holds) throw new CorruptionError(ref, fault);
}

/** For tests. Throws unless every block is free or reachable, none overlap, and all counts are right but suspects'. */
export function verifyHeap(): Verdict {
  joinHeap();
  const sweeps = Atomics.load(words, Header.SWEEPS);
  return withWritersStopped((): Verdict => {
    // Threads may have died since the last safepoint.
    finishSweeps((slice: () => void): boolean => {
      slice();
      return true;
    }, MaxPauses.EXHAUSTIVE);
    flushAllCaches();
    const swept = words[Header.SWEEPS] !== sweeps && (words[Header.SWEEP] & Sweep.AFTER_DEATH) !== 0;
    const counts = countReferences();
    for (const ref of allPins() ?? []) expect(counts.has(ref), ref, 'is pinned but not kept');
    const blocks = counts.size;
    const free = listFreeBlocks();
    walkArena(counts, free);
    for (const ref of [...counts.keys(), ...free]) expect(false, ref, 'lies inside another block');
    return { blocks, liveBytes: words[Header.USED] * Format.UNIT_BYTES, swept };
  });
}

function expectInArena(ref: Ref): void {
  const end = words[Header.COMMITTED] - 1;
  expect(ref >= words[Header.ARENA] && ref < end, ref, 'is outside the arena');
  expect(unitsOf(ref) >= Block.MIN_UNITS && ref + unitsOf(ref) <= end, ref, 'has an impossible size');
}

function countReferences(): Map<Ref, number> {
  const counts = new Map<Ref, number>();
  const pending = roots();
  for (let ref = pending.pop(); ref !== undefined; ref = pending.pop()) {
    const seen = counts.get(ref) ?? 0;
    counts.set(ref, seen + 1);
    if (seen !== 0) continue;
    expectInArena(ref);
    expect(Block.BODY + refsOf(ref) <= wordOf(unitsOf(ref)), ref, 'has more references than words');
    const body = wordOf(ref) + Block.BODY;
    for (let i = refsOf(ref) - 1; i >= 0; i--) if (words[body + i] !== 0) pending.push(words[body + i]);
  }
  return counts;
}

function listFreeBlocks(): Set<Ref> {
  const free = new Set<Ref>();
  for (let bin = 0; bin < Header.BIN_COUNT; bin++) {
    const first = words[Header.BINS + bin];
    const mapped = (words[Header.BIN_MAP + (bin >> 5)] & (1 << bin)) !== 0;
    expect(mapped === (first !== 0), first, `disagrees with the map of bin ${bin}`);
    for (let ref = first, previous = 0; ref !== 0; previous = ref, ref = words[wordOf(ref) + Block.NEXT]) {
      expectInArena(ref);
      expect(!free.has(ref) && binOf(unitsOf(ref)) === bin, ref, 'is in the wrong bin, or in one twice');
      expect(words[wordOf(ref) + Block.PREVIOUS] === previous, ref, 'has a wrong back link');
      expect(words[wordOf(ref + unitsOf(ref)) - 1] === unitsOf(ref), ref, 'has a wrong footer');
      free.add(ref);
    }
  }
  return free;
}

/** Removes each block it meets from `counts` or `free`. */
function walkArena(counts: Map<Ref, number>, free: Set<Ref>): void {
  let used = 0;
  let previousFree = false;
  for (let ref = words[Header.ARENA]; ; ref += unitsOf(ref)) {
    const size = words[wordOf(ref) + Block.SIZE];
    expect(((size & Block.PREVIOUS_FREE) !== 0) === previousFree, ref, 'is wrong about the block before it');
    if (ref === words[Header.COMMITTED] - 1) break;
    expectInArena(ref);
    previousFree = (size & Block.FREE) !== 0;
    if (previousFree) {
      expect(!counts.has(ref), ref, 'is free but reachable');
      expect(free.delete(ref), ref, 'is free but in no bin');
    } else {
      const header = words[wordOf(ref) + Block.COUNT];
      const [count, references] = [Math.floor(header / Block.COUNT_STEP), counts.get(ref) ?? 0];
      expect(references !== 0, ref, `(${unitsOf(ref)} units, ${refsOf(ref)} references) has leaked`);
      const agrees = (header & Block.SUSPECT) === 0 ? count === references : count >= references;
      expect(agrees, ref, `has a count of ${count} for ${references} references`);
      expect(!isUnmarked(header) && (header & Block.GREY) === 0, ref, 'is not black between sweeps');
      counts.delete(ref);
      used += unitsOf(ref);
    }
  }
  expect(used === words[Header.USED], 0, `sizes add up to ${used} units, not ${words[Header.USED]}`);
}
