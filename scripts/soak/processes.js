// The workload of mixed.js in processes that share a heap, one of which gets SIGKILL every few milliseconds. Some also
// have a worker, which they terminate, and some are killed while they join. It goes in rounds, as mixed.js does.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { shareHeap } from 'onecopy/shm';
import { Header, Mode, words } from '#internal/heap';
import { Row, State } from './ledger.js';
import { checkedRound, sumOf } from './mixed.js';
import { precompile } from './precompile.js';
import { mapLedger } from './shared-ledger.js';
import { assertLevel, inParallel } from './support.js';
import { generation, open } from './workload.js';

const RUNNING = 4;
const ROUND = 100;
const MEAN_GAP_MS = 5;
/** A round's first victims work for this long, so that they die in optimised code. */
const WARM_MS = 500;
/** One process in this many has a worker, and one kill in this many strikes a process that is joining. */
const EVERY = 5;
/** A start is mostly page faults, which huge pages spare `malloc`. Extra certificates would be read at each. */
const ENV = {
  ...process.env,
  GLIBC_TUNABLES: ['hugetlb=1', 'arena_max=1', 'mmap_threshold=30000000', 'top_pad=8000000']
    .map((setting) => `glibc.malloc.${setting}`)
    .join(':'),
  NODE_EXTRA_CA_CERTS: undefined,
};

const children = new Set();
let started = 0;

/** Resolves once the process is ready. `role` has `workerEntry` or `joinsLate`, or neither. */
async function startMember({ dir, ledger, entry }, place, role) {
  const rows = [ledger.row(place).fill(0), ledger.row(place + 1).fill(0)];
  // Ids of each parity in turn, and 2 apart for the worker's.
  const job = JSON.stringify({ dir, id: 4 * ++started + (started % 2), place, ...role });
  const child = spawn(process.execPath, [entry, job], { env: ENV, stdio: ['pipe', 'pipe', 'inherit'] });
  children.add(child);
  let said = '';
  child.stdout.on('data', (chunk) => {
    said += chunk;
  });
  const exited = once(child, 'close').then(([code, signal]) => {
    children.delete(child);
    assert.ok(code === 0 || (signal === 'SIGKILL' && child.killed), `a process ended with ${code ?? signal}`);
  });
  const until = async (word) => {
    while (!said.includes(word)) await once(child.stdout, 'data');
  };
  await until('ready');
  return {
    rows,
    exited,
    until,
    hasWorker: role.workerEntry !== undefined,
    said: (word) => said.includes(word),
    kill: () => child.kill('SIGKILL'),
    become(state) {
      for (const row of rows) Atomics.store(row, Row.state, state);
      if (!child.stdin.writableEnded) child.stdin.end();
    },
  };
}

async function runRound(setting, kills) {
  const { workerEntry } = setting;
  const late = Math.floor(kills / EVERY);
  const roleOf = (i) => (i < late ? { joinsLate: true } : i % EVERY === 1 ? { workerEntry } : {});
  const members = await inParallel(kills + RUNNING, (i) => startMember(setting, 2 * i, roleOf(i)));
  const [joiners, spares] = [members.slice(0, late), members.slice(late)];
  const running = spares.splice(0, RUNNING);
  for (const { become } of running) become(State.running);
  if (kills > 0) await sleep(WARM_MS);
  const killJoiners = async () => {
    for (const joiner of joiners) {
      joiner.become(State.running);
      await joiner.until('joining');
      await sleep(Math.random() * 20);
      joiner.kill();
    }
  };
  const killWorking = async () => {
    for (let left = kills - late; left > 0; ) {
      await sleep(Math.random() * 2 * MEAN_GAP_MS);
      // Low places are picked more, so that some processes grow old.
      const place = Math.floor(Math.random() ** 2 * RUNNING);
      if (Atomics.load(running[place].rows[0], Row.operations) === 0) continue;
      if (running[place].hasWorker && !running[place].said('terminating') && Math.random() < 0.9) continue;
      running[place].kill();
      running[place] = spares.pop();
      running[place].become(State.running);
      left--;
    }
  };
  await Promise.all([killJoiners(), killWorking()]);
  for (const { become } of [...running, ...spares]) become(State.stopping);
  await Promise.all(members.map(({ exited }) => exited));
  const terminations = members.filter(({ said }) => said('terminating')).length;
  return { rows: members.flatMap(({ rows }) => rows), terminations };
}

export async function processes({ count = 10_000, progress }) {
  const dir = mkdtempSync(join('/dev/shm', 'onecopy-soak-'));
  shareHeap('soak', { dir });
  process.on('exit', () => {
    for (const child of children) child.kill('SIGKILL');
    rmSync(dir, { recursive: true });
  });
  // The members, who read the mode as they join, poison what they free.
  words[Header.MODE] |= Mode.POISON;
  const ledger = mapLedger(dir);
  const all = open();
  all.reloaded.replace(generation(0));
  const [entry, workerEntry] = [await precompile('member.js'), await precompile('worker.js')];
  // Each process that is killed, and each worker, may die with an item in hand.
  const run = (kills) =>
    checkedRound(all, ledger.flags, kills + Math.ceil((kills + RUNNING) / EVERY), () =>
      runRound({ dir, ledger, entry, workerEntry }, kills),
    );
  // A round without kills leaves the code cache.
  await run(0);
  const result = { kills: 0, terminations: 0, operations: 0, acknowledgedWrites: 0 };
  const memory = [];
  while (result.kills < count) {
    const kills = Math.min(ROUND, count - result.kills);
    const round = await run(kills);
    memory.push(round.stats);
    result.kills += kills;
    result.terminations += round.terminations;
    result.operations += sumOf(round.rows, Row.operations);
    result.acknowledgedWrites += round.acknowledgedWrites;
    progress(`${result.kills} kills, ${round.stats.liveBytes} bytes live`);
  }
  return { ...result, ...assertLevel(memory) };
}
