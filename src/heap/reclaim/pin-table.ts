/** Where hazard pointers (pins.ts) are published, and the scan of them that comes before anything is freed. */
import { Block, type Ref, Slot, ThreadState } from '../layout.js';
import { loadRef, wordOf, words } from '../memory.js';
import { slotsEnd, threadSlotAt } from '../threads/registry.js';

/**
 * A thread's pins, in a chain of chunks that never move. Pins own no count, so setting one is not a write.
 *
 *   ThreadState.PINS ──▶ | header | NEXT | pin × SIZE | ──▶ ...
 */
export const enum PinChunk {
  NEXT = Block.BODY,
  PINS = 3,
  SIZE = 29,
  WORDS = PINS + SIZE,
}

/** How many places, filled or empty, the last `allPins` looked at. */
export let placesScanned: number = 0;

/** What the live threads have pinned, or `undefined` if nothing. Needs a write section. */
export function allPins(): Set<Ref> | undefined {
  let pinned: Set<Ref> | undefined;
  placesScanned = 0;
  for (let slot = threadSlotAt(0), end = slotsEnd(); slot < end; slot += Slot.WORDS) {
    // The token comes first. A dead thread's pins have lapsed, and their blocks may be reused; whoever adopts its
    // slot clears `PIN_TOP` before it stores a token, so those pins are never taken for the new owner's.
    if (Atomics.load(words, slot + Slot.TOKEN) === 0) continue;
    let left = Atomics.load(words, slot + Slot.PIN_TOP);
    if (left === 0) continue;
    placesScanned += left;
    const threadState = loadRef(slot + Slot.THREAD_STATE);
    let chunk = threadState === 0 ? 0 : loadRef(wordOf(threadState) + ThreadState.PINS);
    for (; chunk !== 0; left -= PinChunk.SIZE) {
      for (let i = Math.min(left, PinChunk.SIZE) - 1; i >= 0; i--) {
        const ref = Atomics.load(words, wordOf(chunk) + PinChunk.PINS + i);
        if (ref === 0) continue;
        pinned ??= new Set();
        pinned.add(ref);
      }
      chunk = left > PinChunk.SIZE ? loadRef(wordOf(chunk) + PinChunk.NEXT) : 0;
    }
  }
  return pinned;
}
