import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import { entries, members, refused, value } from './support.js';

const CLEAN = 'id,name,city\n007,Zoë,Köln\n8,"Smith, J.",\n';
const EXPECTED = [
  ['007', { id: '007', name: 'Zoë', city: 'Köln' }],
  ['8', { id: '8', name: 'Smith, J.', city: '' }],
];
const separated = (mark) => `id${mark}name${mark}city\n007${mark}Zoë${mark}Köln\n8${mark}Smith, J.${mark}\n`;
const table = (content, options) => entries('a.csv', content, { key: 'id', ...options });

describe('an ordinary table reads as a clean one', { concurrency: true }, () => {
  const forms = {
    clean: CLEAN,
    CRLF: CLEAN.replaceAll('\n', '\r\n'),
    CR: CLEAN.replaceAll('\n', '\r'),
    'doubled CR': CLEAN.replaceAll('\n', '\r\r\n'),
    'mixed line ends': CLEAN.replace('Köln\n', 'Köln\r\n'),
    'no last line end': CLEAN.trimEnd(),
    semicolons: separated(';'),
    tabs: separated('\t'),
    bars: separated('|'),
    'sep= line': `sep=:\r\n${separated(':')}`,
    'quoted sep= line after a byte-order mark': `\ufeff"sep=;"\n${separated(';')}`,
    title: `Accounts\n${CLEAN}`,
    'title with a comma': `Accounts, March\n\n${separated(';')}`,
    'title padded by a spreadsheet': `Accounts,,\n,,\n${CLEAN}`,
    'title that is the name of the key': `ID\n\n${CLEAN}`,
    'export details': `Exported:,2024-01-31\nBy:,Ann\n\n${CLEAN}`,
    comments: `# Exported today\n# Source: a, b, c\n${CLEAN}`,
    'blank rows': `\n\n${CLEAN.replace('Köln\n', 'Köln\n\n  \n,,\n')}\n,,\n`,
    'many blank lines first': '\n'.repeat(100_000) + CLEAN,
    'names in capitals with spaces': CLEAN.replace('id,name,city', ' ID ,Name\u00a0," CITY"'),
    'spaces around cells': 'id, name, city\n 007 , Zoë, Köln \n8, "Smith, J." , \n',
    'quotes everywhere': '"id","name","city"\n"007","Zoë","Köln"\n"8","Smith, J.",""\n',
    'a separator after each row': CLEAN.replaceAll('\n', ',\n'),
    'an empty first column': CLEAN.replace(/^(?=.)/gm, ','),
    'accents apart from their letters': CLEAN.normalize('NFD'),
  };
  const records = EXPECTED.map(([, record]) => record);
  for (const [name, content] of Object.entries(forms)) {
    test(name, async () => {
      assert.deepEqual(await table(content), EXPECTED);
      assert.deepEqual(await value('a.csv', content), records);
    });
  }
  test('a .txt, .tsv or .CSV name', async () => {
    for (const name of ['a.txt', 'a.tsv', 'a.CSV']) {
      assert.deepEqual(await entries(name, separated('\t'), { key: 'id' }), EXPECTED);
    }
  });
});

test('any cells survive being written and read', async () => {
  const cell = fc.string({ unit: fc.constantFrom(...'ab ,;\t"\n\r\\é😀\0#'), maxLength: 6 });
  const rows = fc.array(fc.tuple(cell, cell), { maxLength: 8 });
  const property = fc.asyncProperty(rows, fc.constantFrom(',', ';', '\t'), async (cells, mark) => {
    const quoted = (text) => (/^[ab]*$/.test(text) ? text : `"${text.replaceAll('"', '""')}"`);
    const lines = [['id', 'a', 'b'], ...cells.map((pair, i) => [i, ...pair.map(quoted)])];
    const expected = cells.map(([a, b], i) => [`${i}`, { id: `${i}`, a, b }]);
    assert.deepEqual(await table(lines.map((line) => line.join(mark)).join('\n')), expected);
  });
  await fc.assert(property, { seed: 7, numRuns: Number(process.env.RUNS ?? 60) });
});

test('lines are read the same with and without the short cut', async () => {
  const cell = fc.string({ unit: fc.constantFrom(...'ab  \t\u00a0\u2003\ufeff\x85é\0#"'), maxLength: 4 });
  const lines = fc.array(fc.array(cell, { maxLength: 3 }), { maxLength: 4 });
  const property = fc.asyncProperty(
    lines,
    fc.constantFrom(',', '\t', '::'),
    fc.boolean(),
    async (rows, delimiter, trim) => {
      const body = rows.map((cells) => cells.join(delimiter)).join('\n');
      const options = { header: ['a', 'b', 'c'], shortRows: 'pad', delimiter, trim, encoding: 'utf-8' };
      const load = (start) =>
        value('a.csv', `${start}\n${body}`, options).then(
          (all) => all.slice(1),
          ({ code, line }) => [code, line],
        );
      // A cell that spans lines sends the whole table through the parser.
      assert.deepEqual(...(await Promise.all([load('x\n'), load('"x\ny"')])));
    },
  );
  await fc.assert(property, { seed: 7, numRuns: Number(process.env.RUNS ?? 60) });
});

test('rows and line numbers are right across many chunks', async () => {
  const rows = Array.from({ length: 20_000 }, (_, i) => `${i},"""é${i}""\r\nsecond"\r\n\r\n`);
  const content = `id,note\r\n${rows.join('')}`;
  const loaded = await table(content);
  assert.equal(loaded.length, 20_000);
  for (const [id, { note }] of loaded) assert.equal(note, `"é${id}"\nsecond`);
  await refused(table(`${content}19999,x`), 'ERR_FILE_DUPLICATE_KEY', 60_002, 'duplicates', /line 59999\b/);
});

test('a row that spans lines may come late', async () => {
  const rows = Array.from({ length: 5000 }, (_, i) => (i === 4000 ? `${i},"a\nb"\n` : `${i},"a"\n`)).join('');
  assert.deepEqual(
    (await table(`id,x\n${rows}`)).slice(3999, 4002).map(([, { x }]) => x),
    ['a', 'a\nb', 'a'],
  );
  await refused(table(`id,x\n${rows}3,y`), 'ERR_FILE_DUPLICATE_KEY', 5003, 'duplicates', /line 5\./);
});

test('field names', async () => {
  const fields = async (header, options) => Object.keys((await table(`${header}\n1,2,3`, options))[0][1]);
  assert.deepEqual(await fields('ID,First  Name,cityId'), ['id', 'first name', 'cityId']);
  assert.deepEqual(await fields('id,CITYID,x', { types: { cityId: 'string' } }), ['id', 'cityId', 'x']);
  assert.deepEqual(await fields('Id,Name,URL', { key: 'ID' }), ['ID', 'Name', 'URL']);
  assert.deepEqual(await fields('ID,Name,URL', { columnCase: 'keep' }), ['id', 'Name', 'URL']);
  assert.deepEqual(await fields('id,t,T'), ['id', 't', 'T']);
  assert.deepEqual(await fields(',id,__proto__'), ['column1', 'id', '__proto__']);
  await refused(table('id,a,a\n1,2,3'), 'ERR_FILE_COLUMN', 1, 'header', /two columns are named "a"/);
  await refused(table('ID,Id\n1,2'), 'ERR_FILE_COLUMN', 1, 'key', /several/);
  await refused(table(CLEAN, { key: 'nr' }), 'ERR_FILE_COLUMN', 1, 'key', /"nr".*"id", "name", "city"/);
  await refused(table(CLEAN, { types: { age: 'number' } }), 'ERR_FILE_COLUMN', 1, 'types', /"age"/);
});

test('a row of data is never taken for the header', async () => {
  await refused(table('code,name\nfr,France\nid,Indonesia\n'), 'ERR_FILE_COLUMN', 1, 'key');
  await refused(table('code\nfr\nid\nde\n'), 'ERR_FILE_COLUMN', 1, 'key');
  await refused(value('a.csv', 'id,name\n1,a,x\n2,b,y\n'), 'ERR_FILE_SYNTAX', 2, 'delimiter');
  await refused(value('a.csv', 'Sales\n1,2\n3,4\n'), 'ERR_FILE_FORMAT', 2, 'header');
  assert.deepEqual(await table('id\nfr\nid\n'), [
    ['fr', { id: 'fr' }],
    ['id', { id: 'id' }],
  ]);
  assert.deepEqual(await members('a.csv', 'id\na|id\nb|c\n', { key: 'id' }), ['a|id', 'b|c']);
  assert.deepEqual(await members('a.csv', 'url\n/a\n/b;c\n/d\n/e\n'), ['/a', '/b;c', '/d', '/e']);
});

test('the header and footer options', async () => {
  const one = [['1', { id: '1', n: '2' }]];
  assert.deepEqual(await table('1;2\n', { header: ['id', 'n'] }), one);
  assert.deepEqual(await table(`${'a,b\n'.repeat(99)}id,n\n1,2\n`, { header: 100 }), one);
  assert.deepEqual(await table('id,n\n1,2\n(1 row)\n\n', { footer: 1 }), one);
  const totals = 'id,name,n\n1,a,2\nTotal,,2\n';
  await refused(table(totals), 'ERR_FILE_FORMAT', 3, 'footer');
  assert.equal((await table(totals, { footer: 1 })).length, 1);
  assert.equal((await table(totals, { footer: 0 })).length, 2);
  assert.deepEqual(await table('id,n\n'), []);
});

test('two separators that fit equally are an error, unless the key or an option settles it', async () => {
  const content = 'name;price, net\nnut;1,5\n';
  const expected = [{ name: 'nut', 'price, net': '1,5' }];
  await refused(value('a.csv', content), 'ERR_FILE_FORMAT', 1, 'delimiter');
  assert.deepEqual(await value('a.csv', content, { delimiter: ';' }), expected);
  assert.deepEqual(await table(content, { key: 'name' }), [['nut', expected[0]]]);
});

test('no cell or row is dropped', async () => {
  await refused(table('id,a\n1,x,y\n'), 'ERR_FILE_SYNTAX', 2, 'delimiter', /3 cells and the header has 2/);
  await refused(table('id,a,b\n1,x,y\n2,x'), 'ERR_FILE_SYNTAX', 3, 'shortRows', /cut short/);
  assert.deepEqual(await table('id,a\n1', { shortRows: 'pad' }), [['1', { id: '1', a: '' }]]);
  await refused(table('id,a\n1,x\n2,"y\n3,z\n'), 'ERR_FILE_SYNTAX', 3, 'quotes');
  await refused(table('id,a\n1,"x\n2,y\n3,"z"\n'), 'ERR_FILE_SYNTAX', 2, 'quotes');
  await refused(table('id\ta\n1\t"Hi" she said\n'), 'ERR_FILE_SYNTAX', 2, 'quotes');
  assert.equal((await table('id\ta\n1\t"Hi" she said\n', { quotes: false }))[0][1].a, '"Hi" she said');
  assert.equal((await table('id,a\n1,5" pipe\n2,x\n'))[0][1].a, '5" pipe');
  assert.equal((await table('id,a\n1, x \n', { trim: false }))[0][1].a, ' x ');
});

test('missing and duplicate keys', async () => {
  const twice = 'id,n\na,1\nb,2\n\na,3\n';
  const values = async (options) => (await table(twice, options)).map(([, { n }]) => n);
  await refused(table(twice), 'ERR_FILE_DUPLICATE_KEY', 5, 'duplicates', /"a", first on line 2/);
  assert.deepEqual(await values({ duplicates: 'first' }), ['1', '2']);
  assert.deepEqual(await values({ duplicates: 'last' }), ['3', '2']);
  assert.deepEqual(await members('a.csv', twice, { key: 'id' }), ['a', 'b']);
  await refused(
    table('id\n7\n007\n', { types: { id: 'number' } }),
    'ERR_FILE_DUPLICATE_KEY',
    3,
    'duplicates',
  );
  await refused(table('id,n\na,1\n ,2\n'), 'ERR_FILE_MISSING_KEY', 3, 'missingKeys');
  assert.equal((await table('id,n\na,1\n,2\n', { missingKeys: 'skip' })).length, 1);
  await refused(entries('a.csv', CLEAN), 'ERR_FILE_MISSING_KEY', 2, 'key', /"id", "name", "city"/);
});

test('a reference gets a Map when there is a key', async () => {
  assert.deepEqual(await value('a.csv', CLEAN, { key: 'id' }), new Map(EXPECTED));
});

test('a header that comes again, as in joined exports, is not taken for a record', async () => {
  for (const mark of ['', '\ufeff']) {
    await refused(
      table(`id,n\n1,a\n${mark}id,n\n2,b\n`),
      'ERR_FILE_FORMAT',
      3,
      'header',
      /repeats the header/,
    );
  }
  assert.deepEqual(await table('id,n\nid,n\n', { header: 1 }), [['id', { id: 'id', n: 'n' }]]);
  assert.deepEqual(await table('id,n\nid,a\n'), [['id', { id: 'id', n: 'a' }]]);
});
