import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { needsRedis, PAGES, ROOT, testExamples } from './manual.js';

testExamples(PAGES.filter((page) => !needsRedis(page)));

for (const page of PAGES) {
  test(`${page} links to files that exist`, () => {
    for (const [, target] of readFileSync(join(ROOT, page), 'utf8').matchAll(
      /\]\((?!https?:|#)([^)#\s]+)[^)]*\)/g,
    )) {
      assert.ok(existsSync(join(ROOT, dirname(page), target)), target);
    }
  });
}
