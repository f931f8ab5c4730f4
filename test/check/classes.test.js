import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import * as onecopy from 'onecopy';
import { SharedObject } from '#internal/heap';

const TESTS = new URL('../', import.meta.url);

test('every shared class is in a scenario that is searched exhaustively', () => {
  const source = readdirSync(TESTS, { recursive: true })
    .filter((file) => file.endsWith('small-scenarios.js'))
    .map((file) => readFileSync(new URL(file, TESTS), 'utf8').replace(/^import [^;]*;/gm, ''))
    .join('');
  const shared = Object.entries(onecopy).flatMap(([name, { prototype }]) =>
    prototype instanceof SharedObject ? [name] : [],
  );
  assert.ok(shared.length > 20);
  assert.deepEqual(
    shared.filter((name) => !new RegExp(`(new |of\\(|kinds\\.)${name}\\b`).test(source)),
    [],
  );
});
