/** Spends a budget of schedules on one program: systematically if that can finish, and otherwise at random. */
import { refuse } from '../runtime/context-switch.js';
import { Choice, Control, type Schedule, StopReason, scheduleOfLog } from '../runtime/execution.js';
import type { Runner, RunResult } from '../runtime/runner.js';
import { execution } from '../runtime/worker-state.js';
import { type Bounds, Explorer, scheduleOf } from './explorer.js';
import type { Random } from './random.js';

export interface Finding {
  readonly outcome: RunResult;
  readonly schedule: Schedule;
  /** The most preemptions and deaths that the schedule can have. */
  readonly cost: Pick<Bounds, 'preemptions' | 'kills'>;
}

export interface Search {
  readonly finding?: Finding;
  readonly covered: number;
}

const { control } = execution;

function refuseAsUnrepeatable(): never {
  refuse(
    'it took different steps when a schedule was repeated. Workers are reused, so keep state in what open() ' +
      'returns and not in module variables, and do not depend on anything outside the process.',
  );
}

/** Preemptions and deaths at random steps of a run of about `length` steps. */
function randomSchedule(random: Random, { preemptions, kills }: Bounds, length: number): Schedule {
  // The systematic search has had the simplest schedules, so larger counts are favoured.
  const upTo = (most: number): number => Math.max(random.below(most + 1), random.below(most + 1));
  const most = Math.min(preemptions, length);
  const choices = [
    ...new Array(upTo(most) || Math.min(most, 1)).fill(Choice.ANY_PREEMPTION),
    ...new Array(upTo(kills)).fill(Choice.ANY_KILL),
  ];
  return choices
    .map((choice: number): number[] => [random.below(length), choice])
    .sort((a: number[], b: number[]): number => a[0] - b[0])
    .flat();
}

export async function search(runner: Runner, bounds: Bounds, random: Random): Promise<Search> {
  const explorer = new Explorer(execution, bounds);
  const budget = bounds.maxSchedules;
  let spent = 0;
  let length = 0;
  const attempt = async (
    schedule: Schedule,
    cost: Finding['cost'],
    sample?: number,
  ): Promise<Finding | undefined> => {
    const outcome = await runner.run(schedule, { sample });
    spent++;
    control[Control.SCHEDULES]++;
    if (outcome.stopReason === StopReason.DIVERGED) refuseAsUnrepeatable();
    length += (control[Control.STEPS] - length) / spent;
    return outcome.stopReason === StopReason.PASSED
      ? undefined
      : { outcome, schedule: scheduleOfLog(execution), cost };
  };

  for (let branch = explorer.peek(); branch !== undefined; branch = explorer.peek()) {
    // Half of the budget goes to the simplest schedules in any case; the rest only to finish a rank.
    if (spent >= budget / 2 && spent + explorer.pendingLike(branch) > budget) break;
    const finding = await attempt(scheduleOf(branch), branch);
    if (finding !== undefined) return { finding, covered: explorer.covered };
    if (!explorer.learn(branch)) refuseAsUnrepeatable();
  }
  const { covered } = explorer;
  const samples = !bounds.betweenCalls && budget !== Number.POSITIVE_INFINITY;
  while (samples && covered < bounds.preemptions && spent < budget) {
    control[Control.SAMPLED]++;
    const finding = await attempt(
      randomSchedule(random, bounds, Math.ceil(length)),
      bounds,
      random.uint32() | 1,
    );
    if (finding !== undefined) return { finding, covered };
  }
  return { covered };
}
