// For the checker's scenarios. It is loaded in the checker's workers too.
import assert from 'node:assert/strict';
import { inspect, isDeepStrictEqual } from 'node:util';
import { heapHandle, Mutex } from 'onecopy';
import { scenario } from 'onecopy/check';
import { allocate, Header, release, sweepSlice, tryAtSafepoint, words, write } from '#internal/heap';

/** Rare paths run all the time, freed blocks are overwritten, and the heap is audited after each schedule. */
export const heap = { tiny: true, poison: true, verify: true };

/** A value that shows if any part of it is overwritten. Its size depends on `n`, so blocks split and merge. */
export const value = (n, size = 8 * n) => [n, String(n).repeat(size)];
export const expectWhole = ([n, text]) => assert.match(text, new RegExp(`^(${n})+$`));
export const table = (n, keys = ['a', 'b']) => keys.map((key) => [key, value(n)]);

/** The block is too large for a thread's cache, so it is taken from free space and goes back there. */
export const allocateAndFree = (length = 100) => write('block', () => release(allocate(length, 0)));
export const join = () => void heapHandle();

/** Leaves free space, so that nobody has to grow the heap, which would reap the dead first. */
export function makeRoom() {
  join();
  allocateAndFree(4000);
}

/** Runs the sweep that is due to its end, in one safepoint, unless a writer or a reader is in the way. */
export function sweepAtOnce() {
  const before = Atomics.load(words, Header.SWEEPS);
  tryAtSafepoint(() => {
    while (Atomics.load(words, Header.SWEEPS) === before) if (sweepSlice() !== 0) return;
  }, 1);
}

/** What `action` returns, or `code` if it throws an error with that code. */
export function unless(code, action) {
  try {
    return action();
  } catch (error) {
    if (error.code !== code) throw error;
    return code;
  }
}

/**
 * For threads that wait for each other with no timeout: gives the scenario as it is, and as it is run with deaths.
 * There one more thread looks for deaths now and then, and calls `standIn(state, dead)` each time it finds one. That
 * should do only what the dead thread left undone, so that a wait that the library fails to end is still a deadlock.
 */
export function withStandIn({ open, threads, standIn, ...rest }) {
  function watch(state, lives, idle) {
    // Once it counts as polling, it runs only when no other thread can, and so adds few schedules.
    for (let i = 0; i < 12; i++) Atomics.wait(idle, 0, 0, 1);
    const dead = new Set();
    setInterval(() => {
      for (const [thread, life] of lives.entries()) if (!dead.has(thread) && life.tryLock()) dead.add(thread);
      for (const thread of dead) standIn(state, thread);
    }, 1000).unref();
  }
  const plain = { heap, bytes: 8, ...rest, open, threads };
  const withDeaths = {
    ...plain,
    open(context) {
      const lives = threads.map((_, thread) => new Mutex(`life ${thread}`));
      lives[context.thread]?.lockSync();
      const state = open(context);
      if (context.thread === threads.length) watch(state, lives, new Int32Array(context.buffer));
      return state;
    },
    threads: [...threads, () => {}],
  };
  return [plain, withDeaths].map(scenario);
}

/**
 * Two threads make a call each. Their results and what is left must be as if one call had come after the other, and
 * a call that a death cuts short happens wholly or not at all. After a death the object must go on working.
 */
export function inEitherOrder({ open, setup = () => {}, threads, contents = (subject) => [...subject] }) {
  let allowed;
  const callAgain = (subject) => {
    for (const call of threads) call(subject);
    return contents(subject);
  };
  const inTurn = (order) => {
    const subject = open(`in the order ${order}`);
    setup(subject);
    const results = new Map(order.map((thread) => [thread, structuredClone(threads[thread](subject))]));
    return { results, left: contents(subject), later: callAgain(subject) };
  };
  return scenario({
    heap,
    open: () => open('subject'),
    setup,
    threads: threads.map((call) => (subject) => call(subject)),
    verify(subject, actual, { killed }) {
      allowed ??= [[0, 1], [1, 0], [0], [1], []].map(inTurn);
      const left = contents(subject);
      const explains = ({ results }, thread) =>
        killed.includes(thread) ||
        (results.has(thread) && isDeepStrictEqual(results.get(thread), actual[thread]));
      const fits = (outcome) =>
        explains(outcome, 0) && explains(outcome, 1) && isDeepStrictEqual(outcome.left, left);
      const outcome =
        allowed.find(fits) ?? assert.fail(`no order gives ${inspect(actual)} and leaves ${inspect(left)}`);
      if (killed.length > 0) assert.deepEqual(callAgain(subject), outcome.later);
    },
  });
}
