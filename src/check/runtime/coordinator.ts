/** The life of the worker that decides which schedules to run, and runs `setup` and `verify`. */
import { once } from 'node:events';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { createHeap } from '../../heap/create.js';
import { explain } from '../report/explain.js';
import { type Coverage, resultOf } from '../report/report.js';
import { Histories } from '../search/histories.js';
import { Random } from '../search/random.js';
import { type Search, search } from '../search/search.js';
import { shrink, tidy } from '../search/simplify.js';
import { refuse, tellCaller } from './context-switch.js';
import { Control, StopReason } from './execution.js';
import type { LoadedScenario } from './loaded-scenario.js';
import { Runner } from './runner.js';
import type { Replay } from './types.js';
import { config, execution, worker } from './worker-state.js';

const { settings } = config;
const { control } = execution;

const DEFAULT_HEAP_BYTES: number = 2 ** 28;
const DEFAULT_HISTORIES: number = 40;

/** Has the caller start a worker for each thread, and resolves when they have loaded the scenario. */
async function startThreads({ fixture, threads }: LoadedScenario): Promise<MessagePort[]> {
  const memory = {
    heap: createHeap({ maxBytes: fixture.heap?.maxBytes ?? DEFAULT_HEAP_BYTES }),
    buffer: new SharedArrayBuffer(fixture.bytes ?? 0),
  };
  worker.index = control[Control.THREADS] = threads;
  worker.memory = memory;
  const channels = Array.from({ length: threads }, (): MessageChannel => new MessageChannel());
  const theirs = channels.map(({ port2 }: MessageChannel): MessagePort => port2);
  const ours = channels.map(({ port1 }: MessageChannel): MessagePort => port1);
  tellCaller({ type: 'start', memory, ports: theirs }, theirs);
  await Promise.all(ours.map((port: MessagePort): Promise<unknown> => once(port, 'message')));
  return ours;
}

async function replay(runner: Runner, { schedule, program }: Replay): Promise<Search> {
  const { loaded } = runner;
  const mismatch = 'the replay token does not fit it. A token holds only for the code that it came from.';
  if (loaded instanceof Histories ? !loaded.fits(program) : program.length !== 0) refuse(mismatch);
  runner.program = program;
  const outcome = await runner.run(schedule);
  control[Control.SCHEDULES]++;
  if (outcome.stopReason === StopReason.DIVERGED) refuse(mismatch);
  return outcome.stopReason === StopReason.PASSED
    ? { covered: -1 }
    : { covered: -1, finding: { outcome, schedule, cost: settings } };
}

async function searchHistories(runner: Runner, loaded: Histories): Promise<Search & { histories: number }> {
  const wanted = Math.min(loaded.fixture.histories ?? DEFAULT_HISTORIES, settings.maxSchedules);
  const [programs, random] = [new Random(~settings.seed), new Random(settings.seed)];
  let covered = settings.preemptions;
  for (let histories = 1; ; histories++) {
    const left = settings.maxSchedules - control[Control.SCHEDULES];
    const bounds = { ...settings, maxSchedules: Math.floor(left / (wanted - histories + 1)) };
    runner.program = loaded.generate(programs);
    const found = await search(runner, bounds, random);
    covered = Math.min(covered, found.covered);
    if (found.finding !== undefined) {
      return { finding: await shrink(runner, found.finding, bounds), covered, histories };
    }
    if (histories === wanted) return { covered, histories };
  }
}

function searchAll(runner: Runner): Promise<Search & { histories?: number }> {
  if (settings.replay !== undefined) return replay(runner, settings.replay);
  if (runner.loaded instanceof Histories) return searchHistories(runner, runner.loaded);
  return search(runner, settings, new Random(settings.seed));
}

export async function coordinate(loaded: LoadedScenario): Promise<void> {
  const runner = new Runner(loaded, await startThreads(loaded));
  const { finding, covered, histories } = await searchAll(runner);
  const failure = finding === undefined ? undefined : await explain(runner, await tidy(runner, finding));
  const [schedules, sampled] = [control[Control.SCHEDULES], control[Control.SAMPLED]];
  const coverage: Coverage = { schedules, sampled, covered, histories };
  runner.close();
  tellCaller({ type: 'result', result: resultOf(settings, coverage, failure) });
}
