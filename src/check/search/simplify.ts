/** Looks for a failure that is easier to read than the first one found. These schedules are not counted. */

import { Control } from '../runtime/execution.js';
import type { ThreadMessage } from '../runtime/messages.js';
import type { Runner } from '../runtime/runner.js';
import type { Program } from '../runtime/types.js';
import { config, execution } from '../runtime/worker-state.js';
import type { Bounds } from './explorer.js';
import { Random } from './random.js';
import { type Finding, search } from './search.js';

const TIDY_SCHEDULES: number = 200;

/** What makes two failures the same one. */
function symptomOf({ outcome }: Finding): string {
  const thrown = outcome.messages.flatMap((message: ThreadMessage): unknown[] =>
    message.type === 'thrown' ? [message.thrown.kind, message.thrown.site] : [],
  );
  return [outcome.stopReason, ...thrown].join();
}

async function findAgain(runner: Runner, first: Finding, bounds: Bounds): Promise<Finding | undefined> {
  const counts = execution.control.slice(Control.SCHEDULES, Control.SAMPLED + 1);
  const { finding } = await search(runner, bounds, new Random(config.settings.seed));
  execution.control.set(counts, Control.SCHEDULES);
  return finding !== undefined && symptomOf(finding) === symptomOf(first) ? finding : undefined;
}

/** The programs that have one call fewer. */
function* smallerThan(program: Program): Generator<Program> {
  for (let part = program.length - 1; part >= 0; part--) {
    for (let i = program[part].length - 1; i >= 0; i--)
      yield program.with(part, program[part].toSpliced(i, 1));
  }
}

/** Drops calls from the runner's program, one at a time, while some schedule of the rest fails alike. */
export async function shrink(runner: Runner, first: Finding, bounds: Bounds): Promise<Finding> {
  const program = runner.program;
  for (runner.program of smallerThan(program)) {
    const smaller = await findAgain(runner, first, bounds);
    if (smaller !== undefined) return shrink(runner, smaller, bounds);
  }
  runner.program = program;
  return first;
}

/** Prefers a schedule that switches threads only between calls, so that each call is one row. */
export async function tidy(runner: Runner, first: Finding): Promise<Finding> {
  const { preemptions, kills } = first.cost;
  if (preemptions === 0 || config.settings.replay !== undefined) return first;
  const bounds = { preemptions, kills, maxSchedules: TIDY_SCHEDULES, betweenCalls: true };
  return (await findAgain(runner, first, bounds)) ?? first;
}
