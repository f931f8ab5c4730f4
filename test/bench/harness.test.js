import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { judge } from '../../bench/harness/results.js';

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));

function bench(...args) {
  const command = [path('../../bench/run.js'), '--suites', path('./fixtures'), '--quick', ...args];
  return spawnSync(process.execPath, command, { encoding: 'utf8' });
}
const resultsOf = (...args) => JSON.parse(bench('--json', ...args).stdout).results;
const verdicts = ({ targets }) => targets.map(({ value, met }) => [value, met]);

test('targets are judged on medians, and a miss is not a failure', () => {
  const { status, stdout } = bench('--json', 'toy/fixed', '--arg', 'slower=40');
  const { runtime, results } = JSON.parse(stdout);
  assert.equal(status, 0);
  assert.equal(runtime.version, process.versions.node);
  assert.equal(results.length, 1);
  assert.equal(results[0].contenders.ours.spread, 1 / 3);
  assert.deepEqual(verdicts(results[0]), [
    [0.25, false],
    [4, true],
    [12, true],
    [28, true],
  ]);
});

test('a ratio compares samples of the same time, so a slow spell of the host does not show in it', () => {
  const spell = (slow, time) => Array.from({ length: 100 }, (_, i) => (i < slow ? 2 * time : time));
  const row = { contenders: { ours: 0, peer: 0 }, targets: [{ vs: 'peer' }, { vs: 'peer', faster: 4 }] };
  const [result] = judge(row, { ours: [spell(52, 1)], peer: [spell(48, 4)] }, {});
  assert.deepEqual([result.contenders.ours.median, result.contenders.peer.median], [2, 4]);
  assert.deepEqual(verdicts(result), [
    [0.25, null],
    [4, true],
  ]);
});

test('the text shows each ratio beside its target, and what --only left out', () => {
  const { stdout } = bench('fixed', '--only', 'ours', '--only', 'slow');
  assert.match(stdout, /ours \/ slow +0\.25x +target at most 0\.2x: MISSED/);
  assert.match(stdout, /1 met, 1 missed, 2 not measured/);
});

test('every run of every contender has its own process', () => {
  const [pid, rate] = resultsOf('two metrics', '--runs', '2');
  assert.equal(new Set([...pid.contenders.a.samples, ...pid.contenders.b.samples]).size, 4);
  assert.deepEqual(verdicts(rate), [[0.5, false]]);
});

test('contenders take turns, and no two run at once', () => {
  const orders = resultsOf('clock').map(({ contenders }) => {
    const starts = Object.entries(contenders)
      .flatMap(([name, { samples }]) => samples.map((time) => ({ name, time })))
      .sort((x, y) => x.time - y.time);
    for (let i = 1; i < starts.length; i++) assert.ok(starts[i].time - starts[i - 1].time >= 19);
    return starts.map(({ name }) => name).join('');
  });
  assert.deepEqual(orders, ['abababab', 'aaaabbbb']);
});

test('a contender that outlasts its timeout fails', () => {
  assert.match(resultsOf('endless')[0].errors.stuck, /still running after 500 ms/);
});

test('the helpers see time, stalls and counted work', () => {
  const [{ contenders }] = resultsOf('helpers');
  assert.ok(contenders.time.min >= 9);
  assert.ok(contenders.stall.median >= 29);
  assert.ok(contenders.counted.max > 0);
  assert.equal(contenders.uncounted.max, 0);
});

test('a contender that fails, in any thread, fails the run and meets nothing', () => {
  const { status, stdout } = bench('--json', 'broken');
  const [result] = JSON.parse(stdout).results;
  assert.equal(status, 1);
  assert.match(result.errors.thread, /wrong sum/);
  assert.match(result.errors.nothing, /finite number/);
  assert.match(result.errors.exit, /exit code 3/);
  assert.deepEqual(verdicts(result), [[null, null]]);
});

test('a wrong command line is refused', () => {
  for (const args of [['no such row'], ['--runs', '0'], ['--arg', 'traces'], ['--fast']]) {
    assert.equal(bench(...args).status, 2, args.join(' '));
  }
});
