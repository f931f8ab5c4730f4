// Runs every *.test.js under test/, or only those whose path contains one of the arguments.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { provide, reportSkips } from './system-packages.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const filters = process.argv.slice(2);
const files = readdirSync(join(root, 'test'), { recursive: true })
  .map((file) => join('test', file))
  .filter((file) => file.endsWith('.test.js') && !file.includes('node_modules'))
  .filter((file) => filters.length === 0 || filters.some((filter) => file.includes(filter)))
  .sort();

if (files.length === 0) {
  console.error(`No test file matches ${filters.join(', ')}`);
  process.exit(2);
}

const flags = ['--test', '--test-concurrency=2', '--test-timeout=300000', '--test-reporter=spec'];
const { runnable, notices } = provide(files);
const { status } =
  runnable.length === 0
    ? { status: 0 }
    : spawnSync(process.execPath, [...flags, ...runnable], { cwd: root, stdio: 'inherit' });
process.exit(reportSkips(notices) ? 1 : (status ?? 1));
