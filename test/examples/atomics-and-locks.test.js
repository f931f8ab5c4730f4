import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

async function outputOf(example) {
  const file = fileURLToPath(new URL(`../../examples/${example}`, import.meta.url));
  return (await promisify(execFile)(process.execPath, [file])).stdout;
}

test('the id generator repeats no id', async () => {
  assert.equal(await outputOf('id-generator.js'), '40000 ids, 40000 distinct, the last 41000\n');
});

test('the stop flag stops every busy worker', async () => {
  const lines = (await outputOf('stop-flag.js'))
    .replaceAll(/ after \d+ steps/g, '')
    .trim()
    .split('\n');
  assert.deepEqual(lines.sort(), ['all stopped', 'worker 1 stopped', 'worker 2 stopped']);
});

test('a reader of messages passes a waiting writer', async () => {
  assert.equal(
    await outputOf('reader-priority-messages.js'),
    'while the writer waits, a new reader sees "ops: Deploy at noon"\n' +
      'once the readers have left, it says "release: Deploy postponed"\n',
  );
});
