// Starts one contender in a new process of this same Node binary.
import { fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const ENTRY = fileURLToPath(new URL('./contender.js', import.meta.url));
const DEFAULT_TIMEOUT_MS = 120_000;

/** Resolves to what the contender returned. */
export function runContender(row, name, settings, profileFolder) {
  const execArgv = ['--expose-gc', ...(row.execArgv ?? [])];
  if (profileFolder !== undefined) execArgv.push('--cpu-prof', `--cpu-prof-dir=${profileFolder}`);
  const timeout = row.timeout ?? DEFAULT_TIMEOUT_MS;
  const child = fork(ENTRY, [row.file, row.name, name], {
    execArgv,
    timeout,
    killSignal: 'SIGKILL',
    env: { ...process.env, BENCH_SETTINGS: JSON.stringify(settings) },
    // The contender's stdout goes to stderr, so that --json prints nothing but JSON.
    stdio: ['ignore', 2, 2, 'ipc'],
  });
  return new Promise((resolve, reject) => {
    let outcome;
    child.on('message', (message) => {
      outcome = message;
    });
    child.on('error', reject);
    child.on('close', (code, signal) => {
      if (outcome?.error !== undefined) reject(new Error(outcome.error));
      else if (outcome !== undefined) resolve(outcome.value);
      else if (child.killed) reject(new Error(`still running after ${timeout} ms`));
      else reject(new Error(`ended without a result (${signal ?? `exit code ${code}`})`));
    });
  });
}
