import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { save } from './support.js';

const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

function inspect(...args) {
  return new Promise((resolve) => {
    execFile(process.execPath, [CLI, 'inspect', ...args], (error, stdout, stderr) => {
      resolve({ code: error?.code ?? 0, stdout, stderr });
    });
  });
}

async function printed(name, content, ...args) {
  const { code, stdout, stderr } = await inspect(save(name, content), '--json', ...args);
  assert.deepEqual([code, stderr], [0, '']);
  return stdout
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}

const large = () =>
  save('a.csv', `id,text\n${Array.from({ length: 30_000 }, (_, i) => `${i},${'x'.repeat(80)}\n`).join('')}`);

test('the summary', async () => {
  const content = gzipSync(Buffer.from('Report\n\n ID ;Name\n007;Zoë\n8;Bo\n', 'latin1'));
  const { code, stdout, stderr } = await inspect(save('a.csv.gz', content), '--key', 'id');
  assert.deepEqual([code, stderr], [0, '']);
  const facts = [
    /Format +csv, gzipped/,
    /Encoding +windows-1252/,
    /Separator +";"/,
    /Header +line 3/,
    /Rows +2\n/,
  ];
  for (const fact of [...facts, /Heap +[1-9][\d,]* bytes/, /"007" => {"id":"007","name":"Zoë"}/])
    assert.match(stdout, fact);
});

test('--json prints the entries and nothing else', async () => {
  const flags = ['--key', 'id', '--types', 'n=number,at=date', '--date-order', 'dmy', '--duplicates', 'last'];
  assert.deepEqual(await printed('a.csv', 'id;n;at\na;0;\na;1,5;01/02/2024\n', ...flags), [
    ['a', { id: 'a', n: 1.5, at: '2024-02-01T00:00:00.000Z' }],
  ]);
  assert.deepEqual(await printed('a.csv', 'a,b\nx,y\n'), [[0, { a: 'x', b: 'y' }]]);
  assert.deepEqual(await printed('a.txt', 'x\nx\n'), [['x', 'x']]);
  assert.deepEqual(await printed('a.json', '{"id": 1234567890123456789}'), [['id', '1234567890123456789']]);
});

test('a bad file prints no entries and exits with 1, and bad arguments with 2', async () => {
  const path = save('a.csv', 'id\na\nb\na\n');
  const { code, stdout, stderr } = await inspect(path, '--key', 'id', '--json');
  assert.deepEqual([code, stdout], [1, '']);
  assert.match(stderr, /^\S*a\.csv, line 4: duplicate key "a", first on line 2\..*--duplicates\)\n$/);
  for (const args of [[], [path, '--kee'], [path, '--types', 'id']])
    assert.equal((await inspect(...args)).code, 2);
  assert.match((await inspect('--help')).stdout, /--key COLUMN/);
});

test('control characters never reach the terminal', async () => {
  const nasty = 'a\x1b[2J\x07\x7f\x9b\u202e\u2028\r\nb';
  const path = save('\x1b[1m.csv', `id,"${nasty.replace('\r\n', '')}"\n"${nasty}","${nasty}"\n`);
  const variants = [
    ['--key', 'id'],
    ['--key', 'id', '--json'],
    ['--key', 'none'],
    ['--types', 'id=date'],
  ];
  const runs = await Promise.all(variants.map((args) => inspect(path, ...args)));
  for (const { stdout, stderr } of runs) {
    assert.match(stdout + stderr, /\\u009b/);
    assert.doesNotMatch((stdout + stderr).replaceAll('\n', ''), /[\p{Cc}\u202e\u2028]/u);
  }
  assert.equal(JSON.parse(runs[1].stdout)[0], nasty);
});

test('a large file shows progress', async () => {
  const { stdout, stderr } = await inspect(large(), '--key', 'id');
  assert.match(stdout, /Rows +30,000/);
  assert.match(stderr, /^(Reading: \d+%, [\d,]+ rows\n){5}$/);
});

test('a reader that stops early is no error', async () => {
  const child = spawn(process.execPath, [CLI, 'inspect', large(), '--json', '--key', 'id']);
  child.stdout.once('data', () => child.stdout.destroy());
  assert.deepEqual(await once(child, 'exit'), [0, null]);
});
