// Measurements within one thread.
import { types } from 'node:util';
import { onOneProcessor } from './affinity.js';
import { settings } from './settings.js';
import { startMeasurement } from './turns.js';

/** How long a contender spends on samples, and the fewest it takes however long they last. */
const BUDGET_MS = settings.quick ? 150 : 500;
const WARM_UP_MS = settings.quick ? 100 : 300;
const MIN_SAMPLES = settings.quick ? 3 : 5;
const MAX_SAMPLES = 200;

/** The compiler's progress goes by processor time, which a busy host hands out slowly and a waiting contender spares. */
async function warmUp(take, calls) {
  const [start, usage] = [performance.now(), process.cpuUsage()];
  const cold = () => {
    const { user, system } = process.cpuUsage(usage);
    return (user + system) / 1000 < WARM_UP_MS && performance.now() - start < 3 * WARM_UP_MS;
  };
  for (let i = 0; i < calls || cold(); i++) await take();
}

/** Calls `take` to warm up, then until the budget is spent, and gives what the later calls returned. */
export async function sample(take, { warmups = 1, samples } = {}) {
  if (warmups > 0) await warmUp(take, warmups);
  const taken = [];
  let spent = 0;
  const done = () =>
    samples === undefined
      ? Math.min(taken.length / MIN_SAMPLES, Math.max(taken.length / MAX_SAMPLES, spent / BUDGET_MS))
      : taken.length / samples;
  const turn = startMeasurement();
  while (done() < 1) {
    await turn(done());
    const start = performance.now();
    taken.push(await take());
    spent += performance.now() - start;
  }
  return taken;
}

/** Samples of the milliseconds that `run(input)` takes. `prepare` and `check` are off the clock. */
export function timeMs({ prepare, run, check, ...options }) {
  return sample(async () => {
    const input = await prepare?.();
    const start = performance.now();
    let result = run(input);
    if (result instanceof Promise) result = await result;
    const elapsed = performance.now() - start;
    await check?.(result, input);
    return elapsed;
  }, options);
}

/** As `timeMs`, in nanoseconds for each of the `ops` operations that one `run` performs. */
export async function timeNs({ ops, ...options }) {
  // What waits for another process is left to the scheduler.
  const samples = types.isAsyncFunction(options.run)
    ? timeMs(options)
    : onOneProcessor(() => timeMs(options));
  return (await samples).map((ms) => (ms * 1e6) / ops);
}

/** The longest the event loop went without a turn, in milliseconds, while `work()` was pending. */
export async function longestStall(work) {
  let last = performance.now();
  let longest = 0;
  let next;
  const turn = () => {
    const now = performance.now();
    longest = Math.max(longest, now - last);
    last = now;
    next = setImmediate(turn);
  };
  turn();
  try {
    await work();
    return Math.max(longest, performance.now() - last);
  } finally {
    clearImmediate(next);
  }
}
