// Runs every *.test.js under test/, or only those whose path contains one of the arguments. `--unit` runs those that
// stay in one process and search for nothing. `--no-proc` runs those that terminate workers, with /proc hidden as on
// macOS and Windows.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { isNeededBy, PROGRAMS, provide, reportSkips } from './system-packages.js';

/** Folders of whole programs. */
const END_TO_END = /^test\/(bench|docs|examples|package|pools|runtimes|shm)\//;
/** The imports through which any other test starts a process. */
const STARTS_PROCESSES = /'node:child_process'|\/(processes|project)\.js'/;
/** Searches: through interleavings, moments of death or interruption, or damaged input. */
const SEARCH = /check|threads|stress|starvation|soak|adversity|deaths|overflow|vm-timeout|fuzz/;

const root = fileURLToPath(new URL('..', import.meta.url));
const unit = process.argv.includes('--unit');
const filters = process.argv.slice(2).filter((argument) => !['--unit', '--no-proc'].includes(argument));
const noProc = process.argv.includes('--no-proc');
const sourceOf = (file) => readFileSync(join(root, file), 'utf8');
/** Those in platform/ hide it themselves, and a shared heap is for Linux. */
const terminates = (file) =>
  !/platform|shm|browser/.test(file) && /\.kill\(\)|terminate\(\)|stress|soak/.test(sourceOf(file));
const isUnit = (file) =>
  !END_TO_END.test(file.replaceAll(sep, '/')) &&
  !SEARCH.test(file) &&
  !STARTS_PROCESSES.test(sourceOf(file)) &&
  !Object.values(PROGRAMS).some((row) => isNeededBy(file, row));
const files = readdirSync(join(root, 'test'), { recursive: true })
  .map((file) => join('test', file))
  .filter((file) => file.endsWith('.test.js') && !file.includes('node_modules'))
  .filter((file) => filters.length === 0 || filters.some((filter) => file.includes(filter)))
  .filter((file) => !unit || isUnit(file))
  .filter((file) => !noProc || terminates(file))
  .sort();

if (files.length === 0) {
  console.error(`No test file matches ${filters.join(', ')}`);
  process.exit(2);
}

if (noProc) {
  const preload = JSON.stringify(join(root, 'test/support/hide-proc.cjs'));
  process.env.NODE_OPTIONS = `${process.env.NODE_OPTIONS ?? ''} --require ${preload}`;
}

// One more than the cores, since some unit tests mostly sleep.
const concurrency = unit ? availableParallelism() + 1 : 2;
const flags = [
  '--test',
  `--test-concurrency=${concurrency}`,
  '--test-timeout=300000',
  '--test-reporter=spec',
];
const { runnable, notices } = provide(files);
const { status } =
  runnable.length === 0
    ? { status: 0 }
    : spawnSync(process.execPath, [...flags, ...runnable], { cwd: root, stdio: 'inherit' });
process.exit(reportSkips(notices) ? 1 : (status ?? 1));
