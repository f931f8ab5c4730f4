/**
 * The thread registry: who is alive. Each thread owns a slot, and everything it holds in the heap carries its token.
 *
 * A slot changes hands only by a compare-exchange of its 64-bit `IDENTITY`:
 *
 *   FREE ──claim──▶ owner ──the runtime says it stopped──▶ DEAD ──adopt──▶ new owner, or a reaper ──▶ FREE
 *
 * One step records all that is needed to notice the claimant's death, so no death strands a slot. An
 * identity is never reused, so a late verdict cannot hit the next owner. Only the runtime declares a death:
 * no timeout does. A thread's end happens-before the runtime's report of it.
 */

import { LimitError } from '../../common/errors.js';
import { emitDiagnosticLater } from '../../platform/diagnostics.js';
import { host } from '../../platform/host.js';
import type { ExitListener, Identity, LivenessId } from '../../platform/host-types.js';
import { Header, Mode, Section, Slot, type Token, Tokens } from '../layout.js';
import { buffer, longs, words } from '../memory.js';
import { onDetach, self } from '../self.js';
import { STALL_MS, StalledError } from '../wait/stalled.js';
import { readLiveness } from './liveness.js';
import { recordOwner } from './owners.js';

export { threadOf } from './owners.js';

const FREE: bigint = 0n;
const DEAD: bigint = -1n;

/** When the present blocking wait first found itself behind another, with an exit overdue. */
let suspectedSince: number | undefined;

/** The slot that this thread is claiming or reaping, and may have got already, or 0. */
let taking: number = 0;

onDetach((): void => {
  taking = 0;
});

/** The index of the first word of slot number `n`. */
export function threadSlotAt(n: number): number {
  return Header.WORDS + n * Slot.WORDS;
}

/** The end of the slots that were ever used: loop with `slot < slotsEnd(); slot += Slot.WORDS`. */
export function slotsEnd(): number {
  return threadSlotAt(Atomics.load(words, Header.SLOT_TOP));
}

/** A number below 1024 that no two live threads share, for per-thread tables. */
export function slotNumberOf(token: Token): number {
  return token & (Tokens.MAX_SLOTS - 1);
}

function identityAt(slot: number): number {
  return (slot + Slot.IDENTITY) / 2;
}

function pack({ id, task }: Identity): bigint {
  return (BigInt(task) << 32n) | BigInt(id);
}

function unpack(identity: bigint): Identity {
  return { id: Number(identity & 0xffff_ffffn), task: Number(identity >> 32n) };
}

/** False once the thread's death has been noticed. One atomic load. */
export function isAlive(token: Token): boolean {
  return Atomics.load(words, threadSlotAt(slotNumberOf(token)) + Slot.TOKEN) === token;
}

/** As `isAlive`, but asks the runtime. It can cost a system call, so use it after waiting a while. */
export function probe(token: Token): boolean {
  if (token === self.token) return true;
  if (!isAlive(token)) return false;
  probeSlot(threadSlotAt(slotNumberOf(token)));
  return isAlive(token);
}

export function setBlocked(blocked: boolean): void {
  suspectedSince = undefined;
  Atomics.store(words, self.slot + Slot.BLOCKED, blocked ? self.token : 0);
}

/** Whether the thread is in one of this library's blocking waits, so that its event loop is not turning. */
export function isBlocked(token: Token): boolean {
  return Atomics.load(words, threadSlotAt(slotNumberOf(token)) + Slot.BLOCKED) === token;
}

function identityOf(token: Token): Identity | undefined {
  const identity = Atomics.load(longs, identityAt(threadSlotAt(slotNumberOf(token))));
  return identity !== DEAD && isAlive(token) ? unpack(identity) : undefined;
}

/** The `Identity.id` of a live thread, or 0. Two copies of the library in one thread have the same. */
export function idOf(token: Token): number {
  return identityOf(token)?.id ?? 0;
}

export function probeSlot(slot: number): void {
  host.pollExits();
  askHost(slot);
}

export function probeAll(): void {
  host.pollExits();
  for (let slot = threadSlotAt(0), end = slotsEnd(); slot < end; slot += Slot.WORDS) {
    if (slot !== self.slot) askHost(slot);
  }
}

/**
 * Call it before reporting who holds or awaits something. No event tells of a death in another process, so the report
 * could stay wrong for ever; and on a heap that processes share, a probe is cheap.
 */
export function probeIfShared(): void {
  if ((words[Header.MODE] & Mode.SHARED) !== 0) probeAll();
}

function askHost(slot: number): void {
  markIfExited(slot, (owner: Identity): boolean =>
    host.isGone(owner, (): LivenessId | undefined => readLiveness(slot, owner.id)),
  );
}

function markAllExited(hasStopped: (slot: number, owner: Identity) => boolean): void {
  if (buffer === undefined) return;
  for (let slot = threadSlotAt(0), end = slotsEnd(); slot < end; slot += Slot.WORDS) {
    markIfExited(slot, (owner: Identity): boolean => hasStopped(slot, owner));
  }
}

/** Records what the host's failure detector finds. */
export const exitListener: ExitListener = {
  onExit(id: number): void {
    markAllExited((slot: number, owner: Identity): boolean => isOrDescendsFrom(slot, owner, id));
  },

  probeEach(hasStopped: (id: number) => boolean): void {
    markAllExited((_: number, owner: Identity): boolean => hasStopped(host.localId(owner)));
  },

  livenessIds(): Map<number, LivenessId> {
    const found = new Map<number, LivenessId>();
    for (let slot = threadSlotAt(0), end = slotsEnd(); slot < end; slot += Slot.WORDS) {
      const token = Atomics.load(words, slot + Slot.TOKEN);
      const id = token === 0 ? 0 : idOf(token);
      const liveness = id === 0 || id === host.identity().id ? undefined : readLiveness(slot, id);
      if (liveness !== undefined) found.set(id, liveness);
    }
    return found;
  },
};

/**
 * Called when a live-looking thread has been probed. In a blocking wait, it throws `StalledError` if this thread
 * terminated that one a while ago and could learn of its exit only by returning to its event loop; or if that one
 * stays blocked too, perhaps on such a thread.
 */
export function checkStalled(token: Token): void {
  const overdue = host.overdueExits();
  const owner = overdue.length !== 0 && isBlocked(self.token) ? identityOf(token) : undefined;
  if (owner === undefined) return;
  const slot = threadSlotAt(slotNumberOf(token));
  if (overdue.some((id: number): boolean => isOrDescendsFrom(slot, owner, id))) throw new StalledError();
  if (!isBlocked(token)) return;
  suspectedSince ??= host.now();
  if (host.now() - suspectedSince > STALL_MS) throw new StalledError();
}

function isOrDescendsFrom(slot: number, owner: Identity, id: number): boolean {
  const localId = host.localId(owner);
  if (localId === 0 || localId === id) return localId === id;
  if (Atomics.load(words, slot + Slot.DESCRIBES) !== owner.id) return false;
  for (let i = 0; i < Slot.ANCESTOR_COUNT; i++) {
    const ancestor = Atomics.load(words, slot + Slot.ANCESTORS + i);
    if (ancestor === 0 || ancestor === id) return ancestor === id;
  }
  return false;
}

function markIfExited(slot: number, hasStopped: (owner: Identity) => boolean): void {
  // Read first, the token is that of the owner probed below or of an earlier one, never of a later one.
  const token = Atomics.load(words, slot + Slot.TOKEN);
  const identity = Atomics.load(longs, identityAt(slot));
  if (identity === FREE) return;
  if (identity !== DEAD) {
    if (!hasStopped(unpack(identity))) return;
    // A failure means that the slot has changed hands, and whoever did that also clears the token.
    if (Atomics.compareExchange(longs, identityAt(slot), identity, DEAD) !== identity) return;
  }
  if (token !== 0) Atomics.compareExchange(words, slot + Slot.TOKEN, token, 0);
}

/** Whether a thread of another process is using the heap. It asks the runtime. */
export function isUsedByOtherProcesses(): boolean {
  probeAll();
  for (let slot = threadSlotAt(0), end = slotsEnd(); slot < end; slot += Slot.WORDS) {
    const token = Atomics.load(words, slot + Slot.TOKEN);
    const identity = token === 0 ? undefined : identityOf(token);
    if (identity !== undefined && host.localId(identity) === 0) return true;
  }
  return false;
}

/** The `Identity.id` of every thread not known to be dead. */
export function liveIds(): Set<number> {
  const ids = new Set<number>();
  for (let slot = threadSlotAt(0), end = slotsEnd(); slot < end; slot += Slot.WORDS) {
    const identity = Atomics.load(longs, identityAt(slot));
    if (identity !== FREE && identity !== DEAD) ids.add(unpack(identity).id);
  }
  return ids;
}

function take(slot: number, from: bigint): boolean {
  const identity = pack(host.identity());
  taking = slot;
  if (Atomics.compareExchange(longs, identityAt(slot), from, identity) === from) return true;
  taking = 0;
  return false;
}

/** Leaves a slot as this thread's death would have, if claiming or reaping it was cut short. */
export function abandonSlot(): void {
  if (taking === 0) return;
  const own = host.identity();
  // Another copy of the library in this thread has the same identity, and may have claimed the slot since.
  const inUse =
    Atomics.load(words, taking + Slot.TOKEN) !== 0 && Atomics.load(words, taking + Slot.DESCRIBES) === own.id;
  if (!inUse) Atomics.compareExchange(longs, identityAt(taking), pack(own), DEAD);
  taking = 0;
}

/** Takes a dead thread's slot. Its thread state is the caller's to dispose of. */
export function adopt(slot: number): boolean {
  if (Atomics.load(longs, identityAt(slot)) !== DEAD || !take(slot, DEAD)) return false;
  Atomics.store(words, slot + Slot.TOKEN, 0);
  const midWrite = (Atomics.load(words, slot + Slot.STATE) & Section.WRITING) !== 0;
  if (midWrite) Atomics.store(words, Header.DIRTY, 1);
  Atomics.store(words, slot + Slot.PIN_TOP, 0);
  Atomics.store(words, slot + Slot.STATE, 0);
  emitDiagnosticLater('recovery', { midWrite });
  return true;
}

export function freeSlot(slot: number): void {
  Atomics.store(longs, identityAt(slot), FREE);
  taking = 0;
}

/** Gives this thread a slot and a token. */
export function claimSlot(): void {
  abandonSlot();
  const slots = words[Header.SLOTS];
  for (let probed = false; ; ) {
    const top = Atomics.load(words, Header.SLOT_TOP);
    for (let n = 0; n < top; n++) {
      const slot = threadSlotAt(n);
      // A slot whose generations have run out is left to be reaped, and is never used again.
      if (Atomics.load(words, slot + Slot.GENERATION) >= Tokens.MAX_GENERATION) continue;
      if (take(slot, FREE) || adopt(slot)) {
        initSlot(n);
        return;
      }
    }
    // Looking for the dead each time the table doubles keeps it short without making joins quadratic.
    if (!probed && (top === slots || (top >= 4 && (top & (top - 1)) === 0))) {
      probeAll();
      probed = true;
    } else if (top < slots) {
      Atomics.compareExchange(words, Header.SLOT_TOP, top, top + 1);
    } else {
      const advice = slots < Tokens.MAX_SLOTS ? 'Stop some, or raise configure({ maxBytes }).' : 'Stop some.';
      throw new LimitError(undefined, `at most ${slots} live threads can use this heap. ${advice}`);
    }
  }
}

function initSlot(n: number): void {
  const slot = threadSlotAt(n);
  const ancestors = [...host.ancestors(), 0].slice(0, Slot.ANCESTOR_COUNT);
  for (const [i, ancestor] of ancestors.entries()) Atomics.store(words, slot + Slot.ANCESTORS + i, ancestor);
  Atomics.store(words, slot + Slot.DESCRIBES, host.identity().id);
  const token = ((Atomics.add(words, slot + Slot.GENERATION, 1) + 1) << Tokens.SLOT_BITS) | n;
  recordOwner(token);
  Atomics.store(words, slot + Slot.TOKEN, token);
  self.slot = slot;
  self.token = token;
  taking = 0;
}
