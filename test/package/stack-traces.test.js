// The core is minified. What a user sees of an uncaught error must not suffer from that.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import * as onecopy from 'onecopy';
import { MIRROR_FLAGS, userProject } from './project.js';

const project = await userProject();
project.write(
  'main.js',
  "import { SnapshotMap } from 'onecopy';\nnew SnapshotMap('a').replace([['key', () => 1]]);",
);

async function crash(...flags) {
  const { code, stderr } = await project.attempt(process.execPath, [...flags, 'main.js']);
  assert.equal(code, 1);
  return stderr;
}

for (const [form, flags] of Object.entries({ 'ES modules': [], CommonJS: MIRROR_FLAGS })) {
  test(`${form}: an uncaught error is short, and names the library's functions and classes`, async () => {
    const printed = await crash(...flags);
    assert.ok(printed.length < 4000, printed.slice(0, 4000));
    assert.match(printed, /at Encoder\.append \(.*at buildTable \(/s);
  });

  test(`${form}: the source map leads to the line that made the error`, async () => {
    const [, file, line] = /at .* \((.*\.ts):(\d+):\d+\)/.exec(await crash('--enable-source-maps', ...flags));
    assert.match(readFileSync(file, 'utf8').split('\n')[line - 1], /new UnshareableValueError\(/);
  });
}

test('every exported class and function has the name that it is exported by', () => {
  const functions = Object.entries(onecopy).filter(([, value]) => typeof value === 'function');
  assert.ok(functions.length > 40);
  for (const [name, value] of functions) assert.equal(value.name, name);
});
