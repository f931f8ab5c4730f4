/** The caller's side of a check: starts the workers, watches that they make progress, and stops them. */

import { clearInterval, setInterval } from 'node:timers';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { onAbort } from '../../common/abort.js';
import { ScenarioError } from '../errors.js';
import type { CheckOptions, Settings } from '../options.js';
import { CHECKER_URL } from '../paths.js';
import type { CheckResult } from '../result.js';
import { Control, createExecution, type Execution, Phase } from './execution.js';
import type { WorkerMessage } from './messages.js';
import type { Program } from './types.js';
import type { StartMessage, WorkerConfig } from './worker-state.js';

/** A thread ran for `timeout` ms without taking a step. The execution shows who, and after what. */
export interface Stall {
  readonly stalled: Execution;
  readonly program: Program;
}

/** `'restart'` if the scenario opens shared objects as it is imported, and the workers were not set up for that. */
export type End = CheckResult | Stall | 'restart';

/** The check in progress. */
interface Job {
  readonly settings: Settings;
  readonly resolve: (end: End) => void;
  readonly reject: (error: unknown) => void;
  program: Program;
  result?: CheckResult;
  /** How many workers have yet to finish with it. */
  busy: number;
}

const ENTRY: URL = new URL('runtime/worker.js', CHECKER_URL);
/** This many threads are started along with the coordinator, before it is known how many the scenario has. */
const USUAL_THREADS: number = 2;
const WATCH_MS: number = 100;
/** Starting workers and importing a scenario can be slow without being stuck. */
const LEAST_LOADING_MS: number = 20_000;

/** Workers inherit Node's flags, such as a loader's, but cannot start from a file under `--input-type`. */
function workerFlags(): string[] | undefined {
  return process.execArgv.some((flag: string): boolean => flag.startsWith('--input-type')) ? [] : undefined;
}

/** A set of workers that have imported one module. They can be used again after a check that ends in a result. */
export class Session {
  readonly #config: Omit<WorkerConfig, 'coordinates'>;
  readonly #output: CheckOptions['output'];
  readonly #workers: Worker[] = [];
  #job: Job | undefined;
  #usable: boolean = true;

  constructor(url: string, settings: Settings, output: CheckOptions['output']) {
    this.#output = output;
    this.#config = { url, settings, execution: createExecution(settings.maxSteps, settings.races) };
  }

  /** Whether these workers can run such a check. */
  suits({ races, maxSteps, importProxies }: Settings, output: CheckOptions['output']): boolean {
    const own = this.#config.settings;
    const alike = races === own.races && maxSteps === own.maxSteps && importProxies === own.importProxies;
    return this.#usable && alike && output === this.#output;
  }

  /** Unless it resolves to a result, the workers have stopped by the time it settles. */
  async run(settings: Settings, { signal, onProgress }: CheckOptions): Promise<End> {
    signal?.throwIfAborted();
    const { control } = this.#config.execution;
    control[Control.PHASE] = Phase.LOADING;
    control[Control.SCHEDULES] = control[Control.SAMPLED] = 0;
    const ended = new Promise((resolve: Job['resolve'], reject: Job['reject']): void => {
      this.#job = { settings, resolve, reject, program: [], busy: 1 };
    });
    const job = this.#job as Job;
    const cancelAbort = onAbort(signal, (): void => job.reject(signal?.reason));
    const watchdog = setInterval(this.#watcher(job, onProgress), WATCH_MS);
    let end: End | undefined;
    try {
      while (this.#workers.length <= USUAL_THREADS) this.#start();
      this.#workers[0].postMessage({ settings } satisfies StartMessage);
      end = await ended;
      return end;
    } finally {
      this.#job = undefined;
      clearInterval(watchdog);
      cancelAbort();
      if (end === undefined || end !== job.result) await this.close();
    }
  }

  /** Resolves when all the workers have stopped. */
  async close(): Promise<void> {
    this.#usable = false;
    await Promise.all(this.#workers.map((worker: Worker): Promise<number> => worker.terminate()));
  }

  #refuse(reason: string, cause?: unknown): void {
    const { url } = this.#config;
    const file = url.startsWith('file:') ? fileURLToPath(url) : url.slice(0, 100);
    this.#usable = false;
    this.#job?.reject(new ScenarioError(file, reason, cause === undefined ? undefined : { cause }));
  }

  #start(): Worker {
    const workerData: WorkerConfig = { ...this.#config, coordinates: this.#workers.length === 0 };
    const output = this.#output;
    const stdout = output !== undefined;
    const worker = new Worker(ENTRY, { workerData, stdout, execArgv: workerFlags() });
    if (stdout) worker.stdout.on('data', (chunk: Uint8Array): unknown => output.write(chunk));
    this.#workers.push(worker);
    worker.on('message', (message: WorkerMessage): void => this.#receive(message));
    worker.on('error', (error: unknown): void => this.#refuse(String(error), error));
    worker.on('exit', (): void =>
      this.#refuse('a worker exited: it called process.exit(), or its import never finished.'),
    );
    return worker;
  }

  #receive(message: WorkerMessage): void {
    const job = this.#job;
    if (job === undefined) return;
    if (message.type === 'result') {
      job.result = message.result;
    } else if (message.type === 'done') {
      if (--job.busy === 0) job.resolve(job.result as CheckResult);
    } else if (message.type === 'restart') {
      job.resolve('restart');
    } else if (message.type === 'program') {
      job.program = message.program;
    } else if (message.type === 'refusal') {
      const { reason, stack } = message;
      this.#refuse(reason, stack && Object.assign(new Error(reason), { stack }));
    } else {
      const { memory, ports } = message;
      job.busy += ports.length;
      for (const [index, port] of ports.entries()) {
        const start: StartMessage = { settings: job.settings, thread: { index, memory, port } };
        (this.#workers[index + 1] ?? this.#start()).postMessage(start, [port]);
      }
    }
  }

  /** Counts looks rather than time, so that a suspended process is not taken for a stuck thread. */
  #watcher(job: Job, onProgress: CheckOptions['onProgress']): () => void {
    const { execution } = this.#config;
    const { control } = execution;
    const { timeout } = job.settings;
    let last = '';
    let stillMs = 0;
    return (): void => {
      const now = [Control.EPOCH, Control.TICKS, Control.RUNNING].map((at: number): number =>
        Atomics.load(control, at),
      );
      stillMs = now.join() === last ? stillMs + WATCH_MS : 0;
      last = now.join();
      const phase = control[Control.PHASE];
      if (phase === Phase.RACING || phase === Phase.VERIFYING) {
        if (stillMs >= timeout) job.resolve({ stalled: execution, program: job.program });
      } else if (stillMs >= Math.max(timeout, phase === Phase.OPENING ? 0 : LEAST_LOADING_MS)) {
        const what = phase === Phase.OPENING ? 'open() or setup()' : 'its code';
        this.#refuse(`${what} timed out after ${stillMs} ms. Raise the timeout if it is only slow.`);
      }
      try {
        onProgress?.({ schedules: control[Control.SCHEDULES], sampled: control[Control.SAMPLED] });
      } catch (error) {
        job.reject(error);
      }
    };
  }
}
