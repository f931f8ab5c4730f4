/** The life of the worker that decides which schedules to run, and runs `setup` and `verify`. */
import { once } from 'node:events';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { createHeap } from '../heap/create.js';
import { refuse, tellCaller } from './baton.js';
import { explain } from './explain.js';
import { Histories } from './histories.js';
import { Random } from './random.js';
import { type Coverage, resultOf } from './report.js';
import { Runner } from './runner.js';
import type { Script } from './script.js';
import { type Search, search } from './search.js';
import { briefing, seat, stage } from './seat.js';
import { shrink, tidy } from './simplify.js';
import { Control, Ending } from './stage.js';
import type { Replay } from './token.js';

const { settings } = briefing;
const { control } = stage;

const DEFAULT_HEAP_BYTES: number = 2 ** 28;
const DEFAULT_HISTORIES: number = 40;

/** Has the caller start a worker for each thread, and resolves when they have loaded the scenario. */
async function cast({ fixture, threads }: Script): Promise<MessagePort[]> {
  const memory = {
    heap: createHeap({ maxBytes: fixture.heap?.maxBytes ?? DEFAULT_HEAP_BYTES }),
    buffer: new SharedArrayBuffer(fixture.bytes ?? 0),
  };
  seat.index = control[Control.THREADS] = threads;
  seat.memory = memory;
  const channels = Array.from({ length: threads }, (): MessageChannel => new MessageChannel());
  const theirs = channels.map(({ port2 }: MessageChannel): MessagePort => port2);
  const ours = channels.map(({ port1 }: MessageChannel): MessagePort => port1);
  tellCaller({ type: 'cast', memory, ports: theirs }, theirs);
  await Promise.all(ours.map((port: MessagePort): Promise<unknown> => once(port, 'message')));
  return ours;
}

async function replay(runner: Runner, { plan, program }: Replay): Promise<Search> {
  const { script } = runner;
  const misfit = 'the replay token does not fit it. A token holds only for the code that it came from.';
  if (script instanceof Histories ? !script.fits(program) : program.length !== 0) refuse(misfit);
  runner.program = program;
  const outcome = await runner.run(plan, { traced: true });
  control[Control.SCHEDULES]++;
  if (outcome.ending === Ending.DIVERGED) refuse(misfit);
  return outcome.ending === Ending.PASSED
    ? { covered: -1 }
    : { covered: -1, finding: { outcome, plan, cost: settings } };
}

async function searchHistories(runner: Runner, script: Histories): Promise<Search & { histories: number }> {
  const wanted = Math.min(script.fixture.histories ?? DEFAULT_HISTORIES, settings.maxSchedules);
  const [programs, random] = [new Random(~settings.seed), new Random(settings.seed)];
  let covered = settings.preemptions;
  for (let histories = 1; ; histories++) {
    const left = settings.maxSchedules - control[Control.SCHEDULES];
    const bounds = { ...settings, maxSchedules: Math.floor(left / (wanted - histories + 1)) };
    runner.program = script.generate(programs);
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
  if (runner.script instanceof Histories) return searchHistories(runner, runner.script);
  return search(runner, settings, new Random(settings.seed));
}

export async function direct(script: Script): Promise<void> {
  const runner = new Runner(script, await cast(script));
  const { finding, covered, histories } = await searchAll(runner);
  const failure = finding === undefined ? undefined : await explain(runner, await tidy(runner, finding));
  const [schedules, sampled] = [control[Control.SCHEDULES], control[Control.SAMPLED]];
  const coverage: Coverage = { schedules, sampled, covered, histories };
  runner.close();
  tellCaller({ type: 'result', result: resultOf(settings, coverage, failure) });
}
