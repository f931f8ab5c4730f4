import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { release, write } from '#internal/heap';
import { decode, decodeIn, decodeMutable, encode, sameContent, storeValue, valueIn } from '#internal/values';
import { anyValue, SEED } from '../support/arbitraries.js';
import { useTestHeap, verifyHeap } from '../support/heap.js';

useTestHeap();

function stored(value, read) {
  const encoded = encode('test', value);
  const ref = write('test', () => storeValue(encoded));
  try {
    return read(valueIn(ref));
  } finally {
    write('test', () => release(ref));
  }
}

function children(value) {
  if (value instanceof Map) return [...value].filter(([key]) => ['string', 'number'].includes(typeof key));
  if (typeof value !== 'object' || value === null) return [];
  const indexed = Array.isArray(value) || ArrayBuffer.isView(value);
  return Object.entries(value).map(([key, child]) => [indexed ? Number(key) : key, child]);
}

function* paths(value, path = []) {
  yield [path, value];
  for (const [step, child] of children(value)) yield* paths(child, [...path, step]);
}

test('any supported value comes back equal, frozen or not, and can be stored again', () => {
  const property = fc.property(anyValue, (value) => {
    assert.deepEqual(stored(value, decodeMutable), value);
    assert.deepEqual(stored(stored(value, decode), decode), value);
  });
  fc.assert(property, { seed: SEED, numRuns: 1500 });
  assert.equal(verifyHeap().swept, false);
});

test('every path leads to what is there, and a step further leads nowhere', () => {
  const property = fc.property(anyValue, (value) => {
    stored(value, (at) => {
      for (const [path, expected] of paths(value)) {
        assert.deepEqual(decodeIn(at, path), expected);
        assert.equal(decodeIn(at, [...path, 'no such key']), undefined);
        assert.equal(decodeIn(at, [...path, 2 ** 40 + 0.5]), undefined);
      }
    });
  });
  fc.assert(property, { seed: SEED, numRuns: 500 });
});

test('equality by content agrees with util.isDeepStrictEqual', () => {
  const alike = [
    ...[0, -0, '0', 0n, Number.NaN, null, undefined, '', 'null'].flatMap((leaf) => [[leaf], { a: leaf }]),
    ...[[], new Array(1), new Array(2), [[]], ['a,b'], ['a', 'b'], [1, 2], [2, 1], {}, Object.create(null)],
    ...[{ a: 1, b: 2 }, { b: 2, a: 1 }, new Set([{ a: 1 }, 2]), new Set([2, { a: 1 }]), new Set([2])],
    ...[
      new Map([['a', 1]]),
      { a: 1 },
      new Date(0),
      new Date(1),
      /a/,
      /a/g,
      Object.assign(/a/g, { lastIndex: 1 }),
    ],
    ...[Uint8Array.of(1), Buffer.from([1]), Int8Array.of(1), Uint8Array.of(1).buffer, Float32Array.of(-0)],
    Float32Array.of(0),
  ];
  for (const a of alike) {
    for (const b of alike) assert.equal(sameContent(stored(a, decode), b), isDeepStrictEqual(a, b));
  }
  const property = fc.property(anyValue, anyValue, (a, b) => {
    assert.ok(sameContent(stored(a, decode), a));
    assert.equal(sameContent(a, b), isDeepStrictEqual(a, b));
  });
  fc.assert(property, { seed: SEED, numRuns: 500 });
});

test('a long array of fractions takes 8 bytes for each, and anything else in it comes back too', () => {
  const fractions = (length) => Array.from({ length }, (_, i) => i + 0.5);
  const sizeOf = (value) => encode('test', value).length;
  assert.equal(sizeOf(fractions(3000)) - sizeOf(fractions(2000)), 8000);
  assert.ok(sizeOf([0.5, ...Array(3000).fill(1)]) < 2 * 3000);
  for (const length of [17, 1040, 1041, 3000]) {
    for (const index of [0, 15, 16, length - 1]) {
      for (const odd of [
        7,
        -0,
        Number.NaN,
        -Infinity,
        2 ** 53,
        'text',
        null,
        undefined,
        5n,
        [0.5],
        'a hole',
      ]) {
        const value = fractions(length).with(index, odd);
        if (odd === 'a hole') delete value[index];
        stored(['before', value, 'after'], (at) => {
          assert.deepEqual(decode(at), ['before', value, 'after']);
          assert.ok(Object.isFrozen(decodeIn(at, [1])));
          for (const step of [index, 1, length]) assert.deepEqual(decodeIn(at, [1, step]), value[step]);
        });
      }
    }
  }
});
