/**
 * Rings doorbells with `BroadcastChannel` messages, on the versions of Node where `Atomics.waitAsync` can crash.
 * Posting needs no event loop in the sender, and a listener costs nothing while it waits.
 *
 * Each pair of slots has a channel of its own. On a shared one, every sender would be sent the others' messages,
 * and a blocked sender would collect them without end. A listener opens a channel for each slot in use. A sender
 * that may have joined since then sends its first message, its own slot, on the listener's introduction channel.
 * A doorbell is rung only once until it is answered, so no queue of messages grows.
 */
import type * as Threads from 'node:worker_threads';
import { builtin } from '../../platform/builtin.js';
import { host } from '../../platform/host.js';
import { Slot } from '../layout.js';
import { ints } from '../memory.js';
import { onDetach, self } from '../self.js';
import { slotsEnd, threadSlotAt } from '../threads/registry.js';

/** Stands for the sender in the name of an introduction channel. No slot starts at word 0. */
const ANYBODY: number = 0;

/** By the other thread's slot. */
const incoming: Map<number, Threads.BroadcastChannel> = new Map();
const outgoing: Map<number, Threads.BroadcastChannel> = new Map();
let listener: (() => void) | undefined;

onDetach((): void => {
  for (const channel of [...incoming.values(), ...outgoing.values()]) channel.close();
  incoming.clear();
  outgoing.clear();
  listener = undefined;
});

function open(from: number, to: number): Threads.BroadcastChannel {
  const { BroadcastChannel } = builtin<typeof Threads>('node:worker_threads') as typeof Threads;
  return new BroadcastChannel(`onecopy:doorbell:${from}:${to}`).unref();
}

function answer(): void {
  const onRing = listener;
  listener = undefined;
  onRing?.();
}

function listenTo(from: number): void {
  if (incoming.has(from)) return;
  const channel = open(from, self.slot);
  channel.onmessage = (event: unknown): void => {
    if (from === ANYBODY) listenTo((event as { data: number }).data);
    answer();
  };
  incoming.set(from, channel.unref());
}

export function listenForMessage(onRing: () => void): void {
  if (!incoming.has(self.slot)) {
    // In this order, a sender's slot is counted here or its introduction is heard. Its own slot marks the end.
    listenTo(ANYBODY);
    for (let slot = threadSlotAt(0), end = slotsEnd(); slot < end; slot += Slot.WORDS) {
      if (slot !== self.slot) listenTo(slot);
    }
    listenTo(self.slot);
  }
  listener = onRing;
  if (Atomics.load(ints, self.slot + Slot.DOORBELL) !== 0) host.yieldTurn().then(answer);
}

export function ringByMessage(slot: number): void {
  const channel = outgoing.get(slot);
  if (channel !== undefined) {
    channel.postMessage(0);
    return;
  }
  const introduction = open(ANYBODY, slot);
  introduction.postMessage(self.slot);
  introduction.close();
  outgoing.set(slot, open(self.slot, slot));
}
