import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { LoadingCache } from 'onecopy';
import { SEED } from '../support/arbitraries.js';
import { uniqueName, useTestHeap, verifyHeap } from '../support/heap.js';
import { verifyCache } from './support.js';

useTestHeap({ tiny: true });

const optional = (max) => fc.option(fc.integer({ min: 1, max }), { nil: undefined });
const settings = fc.record({
  maxEntries: optional(30),
  maxBytes: optional(2000),
  expireAfterWrite: optional(200),
  expireAfterAccess: optional(100),
});
const kinds = ['set', 'set', 'set', 'load', 'read', 'read', 'invalidate', 'wait'];
const step = fc.record({
  kind: fc.oneof({ arbitrary: fc.constantFrom(...kinds), weight: 99 }, fc.constant('clear')),
  key: fc.nat(40),
  length: fc.nat(120),
  ttl: optional(100),
});

function run(options, steps) {
  const { expireAfterWrite = Infinity, expireAfterAccess = Infinity } = options;
  const bounded = options.maxEntries !== undefined || options.maxBytes !== undefined;
  let now = 0;
  const cache = new LoadingCache(uniqueName(), { ...options, clock: () => now });
  const model = new Map();
  const store = (key, value, ttl = expireAfterWrite) =>
    model.set(key, { value, until: now + ttl, read: now });
  for (const [index, { kind, key, length, ttl }] of steps.entries()) {
    const value = String(index).padEnd(length);
    if (kind === 'wait') now += key;
    else if (kind === 'set') store(key, value, ttl) && cache.set(key, value, { ttl });
    else if (kind === 'clear') cache.invalidateAll(model.clear());
    else if (kind === 'invalidate') assert.equal(cache.invalidate(key), model.delete(key));
    else if (model.has(key)) {
      model.get(key).read = now;
      assert.equal(kind === 'read' ? cache.getIfPresent(key) : cache.getSync(key), model.get(key).value);
    } else if (kind === 'read') assert.equal(cache.getIfPresent(key), undefined);
    else assert.equal(cache.getSync(key, { load: () => store(key, value) && value }), value);
    for (const [known, { until, read }] of model) {
      const expired = now >= Math.min(until, read + expireAfterAccess);
      if (expired || (bounded && !cache.has(known))) model.delete(known);
      assert.equal(cache.has(known), model.has(known));
    }
    if (index % 8 === 0) assert.equal(cache.size, model.size);
    verifyCache(cache);
  }
  cache.destroy();
}

test('a cache is a map that forgets only what has expired or is over its bounds', () => {
  fc.assert(fc.property(settings, fc.array(step, { maxLength: 300, size: 'max' }), run), {
    seed: SEED,
    numRuns: 200,
  });
  assert.equal(verifyHeap().swept, false);
});
