import assert from 'node:assert/strict';
import { test } from 'node:test';
import { entries, refused, value } from './support.js';

/** The cells of one typed column, as loaded. */
async function column(type, cells, { mark = ',', ...options } = {}) {
  const content = `id${mark}x\n${cells.map((cell, i) => `${i}${mark}"${cell}"\n`).join('')}`;
  return (await value('a.csv', content, { types: { x: type }, ...options })).map(({ x }) => x);
}

async function reads(type, expected, options) {
  const cases = Object.entries(expected).map(async ([cell, right]) => {
    assert.deepEqual(await column(type, [cell], options), [right], cell);
  });
  await Promise.all(cases);
}

function refuses(type, cells, option = 'types', options = {}) {
  return Promise.all(
    cells.map((cell) => refused(column(type, [cell], options), 'ERR_FILE_VALUE', 2, option, /"x"/)),
  );
}

test('numbers', async () => {
  await reads('number', {
    '007': 7,
    '-1.5': -1.5,
    '+.5': 0.5,
    1.234: 1.234,
    '12,5': 12.5,
    '0,125': 0.125,
    '1234,567': 1234.567,
    '1,234.5': 1234.5,
    '1.234,5': 1234.5,
    '1,234,567': 1234567,
    '1.234.567': 1234567,
    '1\u202f234,5': 1234.5,
    '1’234.5': 1234.5,
    '12,34,567': 1234567,
    '1.5E+3': 1500,
    '1,5e3': 1500,
    '−5': -5,
    '(5.5)': -5.5,
    '5-': -5,
    '-$1,200.50': -1200.5,
    '12,50 €': 12.5,
    '１２．５': 12.5,
    ' 5 ': 5,
    '': null,
  });
  const bad = [
    'x',
    '12abc',
    '0x10',
    'NaN',
    'Infinity',
    '1e999',
    '#N/A',
    '5%',
    '1,23,4',
    '1 2',
    '-',
    '.',
    '--5',
    '$',
  ];
  await refuses('number', [...bad, '1234567890123456789', '9'.repeat(1000)]);
  await reads('bigint', { '1234567890123456789': 1234567890123456789n, '-1,000,000': -1000000n, '5.0': 5n });
  await refuses('bigint', ['1.5', '1.2E+18']);
});

test('an ambiguous number takes its meaning from its column or the option, or is an error', async () => {
  await refuses('number', ['1,234'], 'decimal');
  await refuses('number', ['1.234', '1,234'], 'decimal', { mark: ';' });
  assert.deepEqual(await column('number', ['1,234', '2,5', '1.000']), [1.234, 2.5, 1000]);
  assert.deepEqual(await column('number', ['1,234', '2.5', '1.000'], { mark: ';' }), [1234, 2.5, 1]);
  await refused(column('number', ['1.5', '2,5', '1.234']), 'ERR_FILE_VALUE', 4, 'decimal');
  await reads('number', { '1,234': 1.234, 1.234: 1234 }, { decimal: ',' });
  await reads('number', { '1,234': 1234 }, { decimal: '.' });
  await refuses('number', ['1.5'], 'decimal', { decimal: ',' });
});

test('a decimal comma far down a column does not leave earlier cells misread', async () => {
  const cells = ['1.234', ...Array(5000).fill('1'), '2,5'];
  await refused(column('number', cells), 'ERR_FILE_VALUE', 5003, 'decimal');
});

test('booleans', async () => {
  await reads('boolean', { TRUE: true, Yes: true, y: true, on: true, 1: true, WAHR: true, '': null });
  await reads('boolean', { False: false, no: false, N: false, off: false, 0: false, FAUX: false });
  await refuses('boolean', ['ture', '2', 'null']);
});

test('dates', async () => {
  const day = ['2024-01-31', '2024/1/31', '20240131', '31/01/2024', '1/31/2024', '31.1.2024', '31 Jan 2024'];
  day.push('31-JAN-2024', 'January 31st, 2024', 'Wed, 31 Jan 2024 00:00:00 GMT', '1/31/2024 12:00 AM');
  await reads('date', Object.fromEntries(day.map((cell) => [cell, new Date('2024-01-31')])));
  await reads('date', {
    '2024-01-31T10:20:30.123456Z': new Date('2024-01-31T10:20:30.123Z'),
    '2024-01-31 10:20:30-05:30': new Date('2024-01-31T15:50:30Z'),
    '2024-01-31 1:05 pm': new Date('2024-01-31T13:05Z'),
    '01.02.2024': new Date('2024-02-01'),
    '02/02/2024': new Date('2024-02-02'),
    '0001-01-01': new Date('0001-01-01'),
    '': null,
  });
  await refuses('date', [
    '2023-02-29',
    '2024-13-01',
    '31 Foo 2024',
    '1/31/24',
    '45322',
    '2024-01-31 24:61',
    'soon',
  ]);
  await refuses('date', ['01/02/2024', '1-2-2024'], 'dateOrder');
  await reads('date', { '01/02/2024': new Date('2024-02-01') }, { dateOrder: 'dmy' });
  await reads('date', { '01/02/2024': new Date('2024-01-02') }, { dateOrder: 'mdy' });
  await refuses('date', ['31/01/2024'], 'dateOrder', { dateOrder: 'mdy' });
});

test('types apply to the records of documents, and to settings', async () => {
  const types = { id: 'string', n: 'number', at: 'date' };
  assert.deepEqual(
    await entries('a.jsonl', '{"id": 1234567890123456789, "N": "1.5", "at": null}', { key: 'id', types }),
    [['1234567890123456789', { id: '1234567890123456789', N: 1.5, at: null }]],
  );
  assert.deepEqual(await value('a.yaml', 'id: 1.10\nat: 2024-01-31', { types }), {
    id: '1.10',
    at: new Date('2024-01-31'),
  });
  assert.deepEqual(await value('a.env', 'n=5\nm=5', { types }), { n: 5, m: '5' });
  await refused(value('a.json', '[\n{"n": true}]', { types }), 'ERR_FILE_VALUE', 2, 'types');
  await refused(value('a.json', '[{"n": [1]}]', { types }), 'ERR_FILE_VALUE', 1, 'types');
  const shared = await value('a.yaml', 'a: &x {n: "5"}\nb: [*x]', { types });
  assert.deepEqual(shared, { a: { n: 5 }, b: [{ n: '5' }] });
});

test('a field that is wanted as text keeps its spelling, and deeper fields of its name are left alone', async () => {
  const options = { key: 'id', types: { id: 'string' } };
  const expected = [
    ['1.10', { id: '1.10', owner: { id: 5.5 } }],
    ['1.1', { id: '1.1' }],
  ];
  for (const [name, content] of [
    ['a.json', '[{"id": 1.10, "owner": {"id": 5.50}}, {"id": 1.1}]'],
    ['a.jsonl', '{"id": 1.10, "owner": {"id": 5.50}}\n{"id": 1.1}'],
    ['a.yaml', 'rows:\n- {id: 1.10, owner: {id: 5.50}}\n- id: 1.1'],
    ['a.yaml', '- {<<: {id: 1.10}, owner: {id: 5.50}}\n- id: 1.1'],
  ]) {
    assert.deepEqual(await entries(name, content, options), expected, content);
  }
  const { types } = options;
  assert.deepEqual(await value('a.json', '{"id": 1e3}', { types }), { id: '1e3' });
  assert.deepEqual(await value('a.json', '[{"id": 1.0, "id": 2}]', { types, duplicates: 'last' }), [
    { id: '2' },
  ]);
});
