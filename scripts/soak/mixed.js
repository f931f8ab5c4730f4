// Every structure across 8 workers, one of which is terminated every few milliseconds. A worker takes longer than
// that to start, so they pause whenever the spares have run out. After each round everything is checked at rest.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { heapStats } from 'onecopy';
import { KINDS, newRow, Row, State } from './ledger.js';
import { precompile } from './precompile.js';
import { assertLevel, inParallel, startCheckedHeap, verifyHeap, withinMs } from './support.js';
import { COUNTED, checkAtRest, FLAGS, generation, open } from './workload.js';

const WORKERS = 8;
const ROUND = 200;
/** Few, so that a spare starts in memory that the last victims have freed, which takes half the time. */
const SPARES = 20;
const MEAN_GAP_MS = 2;

let ids = 0;
let entry;

async function startSpare(flags) {
  const row = newRow();
  const worker = new Worker(entry, {
    workerData: { id: ++ids, row, flags },
    resourceLimits: { codeRangeSizeMb: 16 },
  });
  const exited = once(worker, 'exit');
  await Promise.race([once(worker, 'message'), exited]);
  const become = (state) => {
    Atomics.store(row, Row.state, state);
    Atomics.notify(row, Row.state);
  };
  return { worker, row, exited, become, before: 0 };
}

/** The place of a worker that has worked since the last pause, or -1. Low places are picked more, so that some workers grow old. */
function pickVictim(running) {
  const first = Math.floor(Math.random() ** 3 * WORKERS);
  return running.findIndex(
    ({ row, before }, place) => place >= first && Atomics.load(row, Row.operations) > before,
  );
}

/** Terminates as many workers as there are spares, which take their places. */
async function workThrough(running, spares) {
  for (const one of running) {
    one.before = Atomics.load(one.row, Row.operations);
    one.become(State.running);
  }
  for (const spare of spares) {
    let place;
    do {
      await sleep(Math.random() * 2 * MEAN_GAP_MS);
      place = pickVictim(running);
    } while (place === -1);
    running[place].worker.terminate();
    running[place] = spare;
    spare.become(State.running);
  }
  for (const { become } of running) become(State.waiting);
}

/** Returns the workers' rows, and how long the terminations took. */
async function runRound(kills, flags) {
  const startSpares = (count) => inParallel(count, () => startSpare(flags));
  const running = await startSpares(WORKERS);
  const workers = [...running];
  let ms = 0;
  for (let left = kills; left > 0; left -= SPARES) {
    const spares = await startSpares(Math.min(left, SPARES));
    workers.push(...spares);
    const start = performance.now();
    await workThrough(running, spares);
    ms += performance.now() - start;
  }
  for (const { become } of running) become(State.stopping);
  await Promise.all(workers.map(({ exited }) => exited));
  return { rows: workers.map(({ row }) => row), ms };
}

export const sumOf = (rows, column) => rows.reduce((sum, row) => sum + row[column], 0);

/** Each total must cover every write that returned, and no more than were begun. Returns how many returned. */
function checkTotals(all, before, rows) {
  return KINDS.reduce((sum, kind, i) => {
    const [done, begun] = [sumOf(rows, Row.done + i), sumOf(rows, Row.begun + i)];
    const added = COUNTED[kind].total(all) - before[i];
    assert.ok(done <= added && added <= begun, `${kind}: ${added} writes show, of ${done} to ${begun}`);
    return sum + done;
  }, 0);
}

/** A terminated worker may have put one item, or taken one, that it had yet to count. */
function checkQueue(queue, rows, kills) {
  const left = new Set();
  for (let size = queue.size; size > 0; size--) assert.ok(left.size < left.add(String(queue.tryTake())).size);
  assert.equal(queue.tryTake(), undefined);
  const surplus = left.size + sumOf(rows, Row.taken) - sumOf(rows, Row.put);
  assert.ok(Math.abs(surplus) <= kills, `the queue is out by ${surplus} items`);
}

/** Runs `round`, which resolves to `{ rows }` once all its threads have gone, and checks everything at rest. */
export async function checkedRound(all, flags, deaths, round) {
  const before = KINDS.map((kind) => COUNTED[kind].total(all));
  const outcome = await withinMs(600_000, round());
  const acknowledgedWrites = checkTotals(all, before, outcome.rows);
  checkQueue(all.queue, outcome.rows, deaths);
  // Whoever locks next after a death is told of it, and here that is this thread.
  flags.fill(0);
  checkAtRest(all);
  verifyHeap();
  const stats = heapStats();
  assert.equal(stats.threads, 1);
  return { ...outcome, acknowledgedWrites, stats };
}

export async function mixed({ count = 10_000, progress }) {
  entry = await precompile('worker.js');
  startCheckedHeap();
  const all = open();
  all.reloaded.replace(generation(0));
  const flags = new Int32Array(new SharedArrayBuffer(4 * FLAGS.words));
  // A round without deaths leaves the code cache.
  await checkedRound(all, flags, 0, () => runRound(0, flags));
  const result = { terminations: 0, operations: 0, acknowledgedWrites: 0 };
  const memory = [];
  let busyMs = 0;
  while (result.terminations < count) {
    const kills = Math.min(ROUND, count - result.terminations);
    const { rows, ms, acknowledgedWrites, stats } = await checkedRound(all, flags, kills, () =>
      runRound(kills, flags),
    );
    result.acknowledgedWrites += acknowledgedWrites;
    memory.push(stats);
    result.terminations += kills;
    result.operations += sumOf(rows, Row.operations);
    busyMs += ms;

    progress(`${result.terminations} terminations, ${memory.at(-1).liveBytes} bytes live`);
  }
  return { ...result, msBetweenTerminations: Number((busyMs / count).toFixed(1)), ...assertLevel(memory) };
}
