import { checkInteger, checkOptions, checkSignal, checkType } from '../common/checks.js';
import { describe, InvalidArgumentError } from '../common/errors.js';
import { parseToken } from './report/replay-token.js';
import type { Progress } from './result.js';
import { MAX_THREADS } from './runtime/execution.js';
import type { Replay } from './runtime/types.js';

export interface CheckOptions {
  /** The most times that a schedule interrupts a thread that could have gone on. By default 2. */
  readonly preemptions?: number | undefined;
  /** Whether to terminate a thread at each step as well. A number is the most deaths in one schedule. */
  readonly kill?: boolean | number | undefined;
  /** Whether to watch plain reads and writes too. A data race is then a failure, and `kill` strikes between writes. */
  readonly races?: boolean | undefined;
  /** The most schedules to run. If there are more, the later ones are sampled. By default 20,000. */
  readonly maxSchedules?: number | undefined;
  /** Fixes the sampling, the hash seeds and the threads' random numbers. By default 1. */
  readonly seed?: number | undefined;
  /** A failure's `replay` token: runs that one schedule. */
  readonly replay?: string | undefined;
  /** The name of the export to check. By default the default export. */
  readonly export?: string | undefined;
  /** Whether the trace shows the library's own steps. */
  readonly internals?: boolean | undefined;
  /** A schedule with more steps than this is a livelock. By default 20,000. */
  readonly maxSteps?: number | undefined;
  /** How many ms a thread may run without touching shared memory. By default 5,000. */
  readonly timeout?: number | undefined;
  /** Ends the check, which rejects with the signal's reason. */
  readonly signal?: AbortSignal | undefined;
  /** Where the scenario's standard output goes. By default to this thread's. */
  readonly output?: { write(chunk: Uint8Array): unknown } | undefined;
  /** Called about ten times a second. */
  readonly onProgress?: ((progress: Progress) => void) | undefined;
}

/** The options that the workers need, checked and complete. */
export interface Settings {
  readonly preemptions: number;
  readonly kills: number;
  readonly races: boolean;
  readonly maxSchedules: number;
  readonly seed: number;
  readonly replay: Replay | undefined;
  readonly export: string;
  readonly internals: boolean;
  readonly maxSteps: number;
  readonly timeout: number;
  /** Whether the scenario is known to open shared objects as it is imported. */
  readonly importProxies: boolean;
}

const MAX_PREEMPTIONS: number = 1000;
const MAX_STEPS: number = 5_000_000;

export function invalid(message: string): never {
  throw new InvalidArgumentError(undefined, message);
}

export function checkRange(name: string, value: unknown, least: number, most: number): number {
  return checkInteger(undefined, name, value, least, most);
}

export function settingsOf(options: CheckOptions): Settings {
  checkOptions(undefined, options, [
    ...['preemptions', 'kill', 'maxSchedules', 'seed', 'replay', 'export', 'internals', 'maxSteps'],
    ...['races', 'timeout', 'signal', 'output', 'onProgress'],
  ]);
  const { preemptions = 2, kill = false, maxSchedules = 20_000, seed = 1, signal } = options;
  const { maxSteps = 20_000, timeout = 5000 } = options;
  checkType(undefined, 'replay', options.replay, 'string');
  checkType(undefined, 'export', options.export, 'string');
  checkType(undefined, 'races', options.races, 'boolean');
  checkType(undefined, 'internals', options.internals, 'boolean');
  checkType(undefined, 'onProgress', options.onProgress, 'function');
  checkSignal(undefined, signal);
  if (options.output !== undefined && typeof options.output?.write !== 'function') {
    invalid(`output must be a writable stream, not ${describe(options.output)}.`);
  }
  const replay = options.replay === undefined ? undefined : parseToken(options.replay);
  const unlimited = maxSchedules === Number.POSITIVE_INFINITY;
  return {
    preemptions: checkRange('preemptions', preemptions, 0, MAX_PREEMPTIONS),
    kills: typeof kill === 'boolean' ? Number(kill) : checkRange('kill', kill, 0, MAX_THREADS),
    races: options.races === true || replay?.races === true,
    maxSchedules: unlimited ? maxSchedules : checkRange('maxSchedules', maxSchedules, 1, 2 ** 31 - 1),
    seed: replay?.seed ?? checkRange('seed', seed, 0, 2 ** 32 - 1),
    replay,
    export: options.export ?? 'default',
    internals: options.internals ?? false,
    maxSteps: checkRange('maxSteps', maxSteps, 1, MAX_STEPS),
    timeout: checkRange('timeout', timeout, 1, 2 ** 31 - 1),
    importProxies: false,
  };
}
