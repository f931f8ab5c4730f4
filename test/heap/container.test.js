import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { ConcurrentMap, heapUsage, LoadingCache } from 'onecopy';
import { useTestHeap } from '../support/heap.js';

useTestHeap();

const MIB = 2 ** 20;
const VALUE = 'x'.repeat(5000);

/** A container of `limit` bytes, in which the process takes `other` beside its heap. */
function inContainer(t, limit, other) {
  t.mock.method(process, 'constrainedMemory', () => limit);
  t.mock.method(process.memoryUsage, 'rss', () => other + heapUsage().committedBytes);
}

test('an unbounded cache evicts well before the limit, and stays there', (t) => {
  inContainer(t, 64 * MIB, 28 * MIB);
  const cache = new LoadingCache('unbounded');
  const [early, late] = [0, 1].map((round) => {
    for (let i = 0; i < 15_000; i++) cache.set(`${round} ${i}`, VALUE);
    return heapUsage().committedBytes;
  });
  assert.ok(early > 16 * MIB && late < 21 * MIB && late - early < MIB / 8, `${early}, then ${late}`);
  assert.equal(cache.getIfPresent('1 14999'), VALUE);
});

test('close to the limit, other objects still grow, and so does a cache too small to matter', (t) => {
  inContainer(t, 640 * MIB, 600 * MIB);
  const [map, cache] = [new ConcurrentMap('data'), new LoadingCache('small')];
  for (let i = 0; i < 1000; i++) cache.set(i, VALUE);
  for (let i = 0; i < 2000; i++) map.set(i, VALUE);
  assert.deepEqual([map.size, cache.size], [2000, 1000]);
});

for (const answer of [0, undefined, 2 ** 64]) {
  test(`a limit of ${answer} is no limit`, (t) => {
    inContainer(t, answer, 2 ** 40);
    const cache = new LoadingCache(`limit ${answer}`);
    for (let i = 0; i < 1000; i++) cache.set(i, VALUE);
    assert.equal(cache.size, 1000);
  });
}

test('with only the limit made up, the resident memory of a process never reaches it', async () => {
  const program = `import { LoadingCache } from 'onecopy';
    process.constrainedMemory = () => ${256 * MIB};
    const cache = new LoadingCache('unbounded');
    for (let i = 0; i < 100_000; i++) cache.set(i, 'x'.repeat(5000));
    console.log(JSON.stringify({ size: cache.size, peak: process.resourceUsage().maxRSS * 1024 }));`;
  const args = ['--input-type=module', '--eval', program];
  const { stdout } = await promisify(execFile)(process.execPath, args, {
    cwd: new URL('.', import.meta.url),
  });
  const { size, peak } = JSON.parse(stdout);
  assert.ok(size > 10_000 && peak < 256 * MIB, stdout);
});
