// A test waits for an event or moves a clock. After a fixed sleep, a slow machine may not have got to what is checked.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { filesIn, nodesIn } from './tree.js';

/** Up to this, a sleep only lets the event loop turn or another thread run. */
const YIELD_MS = 5;
/** From this on, it is a time limit that a passing test never reaches. */
const LIMIT_MS = 10_000;

/** The other sleeps, by reason and file. A file with several has the reason of its longest. */
const ALLOWED = {
  'it stands for slow work, and is no shorter on a slow machine': {
    'atomic/starvation.test.js': 1,
    'atomic/thread-local.test.js': 1,
    'bench/fixtures/toy.js': 1,
    'collections/starvation.test.js': 1,
    'locks/deadlock.test.js': 1,
    'locks/progress.test.js': 2,
    'redis/server/blocked.test.js': 1,
    'redis/server/election.test.js': 1,
    'redis/support/local.js': 1,
    'refresh/blocked.test.js': 1,
    'refresh/failures.test.js': 2,
    'snapshot/starvation.test.js': 1,
    'snapshot/threads.test.js': 1,
  },
  'it picks a moment for a fault, and any moment will do': {
    'cache/threads.test.js': 1,
    'locks/adversity.test.js': 2,
    'redis/server/chaos.test.js': 1,
    'snapshot/deaths.test.js': 1,
  },
  'something must not happen meanwhile, which no event can tell': {
    'browser/library.test.js': 3,
    'refresh/threads.test.js': 2,
    'runtimes/suite/cases/deaths.js': 1,
    'runtimes/suite/cases/locks.js': 1,
    'runtimes/suite/cases/servers.js': 1,
    'shm/joining.test.js': 1,
  },
  'it is measured against the clock of a file or of another timer': {
    'files/reload.test.js': 2,
  },
};

/** The checker's time is simulated. */
const SIMULATED = /^test\/check\/fixtures\/|scenarios\.js$/;

function durationOf({ type, callee, arguments: args }, source) {
  if (type !== 'CallExpression') return undefined;
  const name = source(callee);
  if (/^(sleep|pause|delay|scheduler\.wait)$/.test(name)) return args[0];
  if (name === 'Atomics.wait') return args[3];
  // A timer that only calls back, as one that resolves a promise does.
  return name === 'setTimeout' && args[0].type === 'Identifier' ? args[1] : undefined;
}

/** Whether the nearest loop in the same function goes on until something has happened. */
function polls(ancestors, source) {
  const isExecutor = (i) => ancestors[i + 1]?.type === 'NewExpression';
  const loop = ancestors.find(({ type }, i) => /Function|^(For|While|DoWhile)/.test(type) && !isExecutor(i));
  return loop?.test != null && /[(.]/.test(source(loop.test));
}

function fixedSleepsIn(program) {
  const source = ({ start, end }) => program.text.slice(start, end);
  return nodesIn(program).filter(([node, ancestors]) => {
    const duration = durationOf(node, source);
    return (
      duration && !(duration.value <= YIELD_MS || duration.value >= LIMIT_MS || polls(ancestors, source))
    );
  }).length;
}

test('a fixed sleep is told from a poll, a yield and a time limit', () => {
  const count = (text) => fixedSleepsIn({ file: 'sample.js', text });
  for (const fixed of [
    'await sleep(50)',
    'await sleep(ms)',
    'await new Promise((resolve) => setTimeout(resolve, 50))',
    'Atomics.wait(word, 0, 0, 50)',
    'for (let i = 0; i < 3; i++) await sleep(50)',
    'while (!done()) run(() => sleep(50))',
  ]) {
    assert.equal(count(fixed), 1, fixed);
  }
  assert.equal(count('while (!done()) await sleep(50); await sleep(1); Atomics.wait(word, 0, 0, 30_000)'), 0);
});

test('no test has a fixed sleep but those that are listed', () => {
  const found = filesIn('test')
    .filter(({ file }) => file.endsWith('.js') && !SIMULATED.test(file))
    .map((program) => [program.file.slice('test/'.length), fixedSleepsIn(program)])
    .filter(([, count]) => count !== 0);
  assert.deepEqual(Object.fromEntries(found), Object.assign({}, ...Object.values(ALLOWED)));
});
