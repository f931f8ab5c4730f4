// The generated and the plain decoder. This file runs itself once more with code generation forbidden.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { ConcurrentMap, Guarded } from 'onecopy';
import { scoped, write } from '#internal/heap';
import { decode, encode, lastDecoded, literalOf, storeValue, valueIn } from '#internal/values';
import { anyValue, SEED } from '../support/arbitraries.js';
import { compiled, forbidden, keyLists, passesWhereForbidden } from '../support/code-generation.js';
import { uniqueName, useTestHeap } from '../support/heap.js';

useTestHeap();

/** More reads than it takes for a shape to be compiled. */
const READS = 260;

const map = new ConcurrentMap('decoders');
const store = (value) => map.set('key', value).get('key');

test('records read the same before and after their shape is compiled, whatever their keys', () => {
  const property = fc.property(keyLists, anyValue, (keys, first) => {
    const record = (n) =>
      Object.fromEntries(keys.map((key, i) => [key, i === 0 && n % 100 === 9 ? first : n + i / 2]));
    const records = Array.from({ length: READS }, (_, n) => record(n));
    const read = store(records);
    assert.deepEqual(read, records);
    for (const n of [9, READS - 1]) {
      assert.deepEqual(Reflect.ownKeys(read[n]), Object.keys(records[n]));
      assert.ok(Object.isFrozen(read[n]));
    }
  });
  fc.assert(property, { seed: SEED, numRuns: 200 });
  assert.equal(globalThis.ran, undefined);
  assert.ok(forbidden ? compiled.count === 0 : compiled.count > 100, `${compiled.count} compiled`);
});

// What a generated reader expects, and near misses of each: other widths, lengths, keys, and holes.
const { field } = fc.letrec((tie) => ({
  number: fc.oneof(fc.nat(70), fc.integer({ min: -40_000, max: 40_000 }), fc.integer(), fc.double()),
  text: fc.oneof(
    fc.string({ unit: fc.constantFrom('\0', 'a', '\x80', '\xff'), maxLength: 5 }),
    fc.string({ minLength: 11, maxLength: 130, size: 'max' }),
  ),
  field: fc.oneof(
    { maxDepth: 2 },
    tie('number'),
    tie('text'),
    fc.constantFrom(true, false, null, undefined),
    fc.tuple(tie('number'), tie('number')),
    fc.sparseArray(fc.oneof(tie('number'), tie('text')), { maxLength: 3 }),
    fc.record({ a: tie('field'), b: tie('field') }, { requiredKeys: ['a'], noNullPrototype: true }),
    anyValue,
  ),
}));

test('a shape that was compiled for one kind of fields reads every other kind', () => {
  const fields = fc.tuple(field, field, field);
  const property = fc.property(fields, fc.array(fields, { minLength: 20 }), (sample, others) => {
    const key = uniqueName();
    const record = ([first, second, last]) => ({ [key]: first, second, last });
    const records = [...Array(READS).fill(sample), ...others].map(record);
    map.set('key', records);
    const before = compiled.count;
    const read = map.get('key').slice(READS - 1);
    assert.equal(compiled.count > before, !forbidden);
    assert.deepEqual(read, records.slice(READS - 1));
    for (const part of read.flatMap(Object.values))
      if (Array.isArray(part) || part?.constructor === Object) assert.ok(Object.isFrozen(part));
  });
  fc.assert(property, { seed: SEED, numRuns: 150 });
});

test('a compiled shape also gives changeable drafts', () => {
  const rows = Array.from({ length: READS }, (_, id) => ({ id, draft: { at: [id, 1] } }));
  const guarded = new Guarded(uniqueName(), rows);
  assert.deepEqual(guarded.get(), rows);
  guarded.updateSync((draft) => {
    const last = draft.at(-1);
    last.id = last.draft.more = ++last.draft.at[0];
  });
  assert.deepEqual(guarded.get().at(-1), { id: READS, draft: { at: [READS, 1], more: READS } });
});

test('every key is only a key in generated code', { skip: forbidden }, () => {
  const property = fc.property(keyLists, (keys) => {
    const fields = keys.map((_, i) => `{field:${i}}`);
    const made = new Function(`return${literalOf(keys, fields)}`)();
    assert.deepEqual(made, Object.fromEntries(keys.map((key, i) => [key, { field: i }])));
  });
  fc.assert(property, { seed: SEED, numRuns: 3000 });
  assert.equal(globalThis.ran, undefined);
});

test('text of every length and width comes back whole, at every alignment and among other text', () => {
  const lengths = [0, 4, 5, 12, 13, 16, 17, 48, 49, 64, 65, 127, 128, 511, 512, 513, 1100, 70_000];
  const textOf = (length, last) =>
    Array.from({ length }, (_, i) => (i === length - 1 ? last : String.fromCharCode((i * 7) % 256))).join('');
  const texts = lengths.flatMap((length) => ['\xff', '\u0100', '\ud800'].map((last) => textOf(length, last)));
  for (const text of texts) {
    assert.equal(store(text), text);
    for (const before of ['', 'x', 'long enough to open a window']) {
      assert.deepEqual(store([before, text, 'short', text]), [before, text, 'short', text]);
    }
  }
  assert.deepEqual(store(texts), texts);
  // A thread that has written this many strings chooses otherwise between a loop and a native call.
  store(Array(50_000).fill('more than sixteen characters'));
  assert.deepEqual(store(texts), texts);
});

test('binary data of every size is a private copy, with a buffer of its own', () => {
  for (const length of [0, 8, 64, 72, 1024, 600_000]) {
    const { buffer } = Uint8Array.from({ length }, (_, i) => i % 61);
    for (const binary of [buffer, Buffer.from(buffer), new Uint8Array(buffer), new Float64Array(buffer)]) {
      const [, read] = store([1, binary]);
      assert.deepEqual(read, binary);
      assert.equal((read.buffer ?? read).byteLength, length);
      new Uint8Array(read.buffer ?? read).fill(0xff);
      assert.deepEqual(map.get('key')[1], binary);
    }
  }
});

test('the decoder says whether its result may be handed out twice', () => {
  const immutable = (value) => {
    const encoded = encode('test', value);
    write('test', () => decode(valueIn(scoped(storeValue(encoded)))));
    return lastDecoded.immutable;
  };
  for (const part of [new Date(0), new Map(), new Set(), /a/, Buffer.alloc(1)]) {
    assert.deepEqual([[{ part }], 1, part, { a: ['b', 2n] }].map(immutable), [false, true, false, true]);
  }
});

test('all of this holds where code generation is forbidden', { skip: forbidden }, () => {
  passesWhereForbidden(import.meta.url, 6);
});
