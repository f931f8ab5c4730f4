/**
 * How other threads wake this thread's event loop: one word in its slot, however many things it waits for. It is a
 * doorbell with coalescing, as libuv's `uv_async_t` is.
 *
 * A ringer sets a bit of `Slot.DOORBELL`, which says roughly which signal word it raised, and wakes the owner if the
 * word was 0. The owner answers by exchanging the word for 0. So a thread whose event loop has stopped, as an idle
 * pool worker's has, is woken once and costs nothing after that. A ringer that dies before the wake-up leaves its
 * bit, which the owner's next tick finds (see poller.ts).
 *
 * The doorbell also shows whether an event loop is turning. Whoever wants to know notes the time in
 * `Slot.PINGED_AT` and rings, and the owner clears the time when it answers.
 */
import { host } from '../../platform/host.js';
import { Slot, type Token } from '../layout.js';
import { ints } from '../memory.js';
import { onDetach, self } from '../self.js';
import { isBlocked, slotNumberOf, threadSlotAt } from '../threads/registry.js';
import { futex } from './futex.js';

/** How long an event loop may leave a ping unanswered before its waiters are passed over. */
const RESPONSE_MS: number = 1000;

/** Stands for the pending `futex.listen`, so that one left over from another heap is ignored. */
let listening: object | undefined;
let onRing: ((bits: number) => void) | undefined;

onDetach((): void => {
  listening = undefined;
});

/** The number of the doorbell's bit that stands for word `index`. */
export function bitFor(index: number): number {
  return Math.imul(index, 0x9e37_79b1) >>> 27;
}

export function ring(slot: number, bit: number): void {
  if (Atomics.or(ints, slot + Slot.DOORBELL, 1 << bit) === 0) futex.ring(slot);
}

/** Takes the bits that have been set, and passes them to the listener. Call it only from the event loop. */
export function answerDoorbell(): void {
  const bits = Atomics.exchange(ints, self.slot + Slot.DOORBELL, 0);
  markResponsive();
  if (bits !== 0) onRing?.(bits);
}

/** From now on this thread answers its doorbell, and so pings, whenever its event loop turns. */
export function answerPings(): void {
  if (listening !== undefined) return;
  // The slot's last owner may have left a ping unanswered.
  markResponsive();
  listen();
}

function listen(): void {
  const current = {};
  futex.listen((): void => {
    if (listening !== current) return;
    listening = undefined;
    answerDoorbell();
    listen();
  });
  listening = current;
}

export function listenToDoorbell(listener: (bits: number) => void): void {
  onRing = listener;
  answerPings();
}

/** Forgets an unanswered ping. Call it before starting something that others may give up on. */
function markResponsive(): void {
  const at = self.slot + Slot.PINGED_AT;
  if (Atomics.load(ints, at) !== 0) Atomics.store(ints, at, 0);
}

/** For how many milliseconds the thread's event loop has left a ping unanswered. Pings it if there is none. */
export function silenceOf(token: Token): number {
  const slot = threadSlotAt(slotNumberOf(token));
  const now = host.now() | 0 || 1;
  const since = Atomics.compareExchange(ints, slot + Slot.PINGED_AT, 0, now);
  if (since === 0) ring(slot, 0);
  // Another thread may have read the clock later and pinged first. Past that, the difference is unsigned.
  const silence = since === 0 ? 0 : (now - since) | 0;
  return silence < -RESPONSE_MS ? silence >>> 0 : Math.max(0, silence);
}

/** Whether the thread's asynchronous waiters can be expected to run. The answer changes with time alone. */
export function isResponsive(token: Token): boolean {
  return !isBlocked(token) && (token === self.token || silenceOf(token) < RESPONSE_MS);
}
