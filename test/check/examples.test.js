// Every folder in examples/mistakes holds a mistake.js, which must fail as its "// Finds:" line says, and a
// fix.js, which must pass. A "// Flags:" line in either gives options for the command.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { onecopyCheck, ROOT } from './support.js';

const FOLDER = join('examples', 'mistakes');

async function runExample(name, file) {
  const path = join(FOLDER, name, file);
  const source = readFileSync(join(ROOT, path), 'utf8');
  const header = (key) => new RegExp(`^// ${key}: (.+)$`, 'm').exec(source)?.[1];
  const { code, stdout, stderr } = await onecopyCheck(path, '--json', ...(header('Flags')?.split(' ') ?? []));
  assert.notEqual(code, 2, stderr);
  return { code, result: JSON.parse(stdout), finds: header('Finds') };
}

for (const entry of readdirSync(join(ROOT, FOLDER), { withFileTypes: true })) {
  if (!entry.isDirectory()) continue;

  test(`${entry.name}: the mistake is found`, async () => {
    const { code, result, finds } = await runExample(entry.name, 'mistake.js');
    assert.equal(code, 1, result.report);
    assert.equal(result.failure.kind, finds, result.report);
    assert.match(result.failure.trace, /mistake\.js:\d+/);
  });

  test(`${entry.name}: the fix passes`, async () => {
    const { code, result } = await runExample(entry.name, 'fix.js');
    assert.equal(code, 0, result.report);
    assert.ok(result.schedules > 1, 'the fix should have more than one schedule');
  });
}
