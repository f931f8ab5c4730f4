/**
 * The systematic search: every schedule within the bounds, fewest preemptions first. It is stateless model checking
 * with iterative preemption bounding (Musuvathi and Qadeer, "Iterative Context Bounding for Systematic Testing of
 * Multithreaded Programs"), partial-order reduction and state hashing.
 *
 * Each run's log shows the choices that were not taken, and each of those becomes a branch: the run's schedule
 * plus that one choice. Three rules drop branches that only reorder steps that commute.
 *
 * 1. A thread is interrupted only before a step that conflicts with some step of another thread, in any run
 *    so far. Otherwise the interruption can come one step later to the same effect. Such a branch is deferred,
 *    and comes back if a later run shows a conflict.
 * 2. For the same reason, nobody is interrupted to resume a thread whose next step has met no conflict since
 *    it was itself interrupted.
 * 3. A choice is not made twice in the same state, unless it now takes fewer preemptions to get there.
 */

import {
  Choice,
  Control,
  Entry,
  type Execution,
  Flag,
  Location,
  type Schedule,
} from '../runtime/execution.js';
import { conflict, Fingerprint, type Footprint, footprintAt, someLocation } from './footprint.js';

export interface Bounds {
  readonly preemptions: number;
  readonly kills: number;
  readonly maxSchedules: number;
  /** Interrupts threads only between calls to the library, and at each such place. */
  readonly betweenCalls?: boolean;
}

interface Branch {
  readonly parent: Branch | undefined;
  readonly step: number;
  readonly choice: number;
  readonly preemptions: number;
  readonly kills: number;
  /** The fingerprint of the state and the choice. */
  readonly key: number;
  /** The step that this branch puts off, if it interrupts a thread. */
  readonly postponed: Footprint | undefined;
}

/** Limits on memory. Past them the search is no longer complete, and says so. */
const MAX_DEFERRED: number = 1_000_000;
const MAX_QUEUED: number = 2_000_000;
const MAX_REMEMBERED: number = 4_000_000;
const WRITER_SHIFT: number = 16;

export function scheduleOf(branch: Branch): Schedule {
  const reversed: number[] = [];
  for (let at = branch; at.parent !== undefined; at = at.parent) reversed.push(at.choice, at.step);
  return reversed.reverse();
}

export class Explorer {
  readonly #execution: Execution;
  readonly #bounds: Bounds;
  /** Branches to run, by rank. */
  readonly #queues: { branches: Branch[]; taken: number }[] = [];
  /** The fewest preemptions with which each key was reached. */
  readonly #seen: Map<number, number> = new Map();
  /** For each location, the threads that have touched it, and above them those that have written it. */
  readonly #users: Map<number, number> = new Map();
  readonly #deferredBranches: Map<number, Set<Branch>> = new Map();
  #deferredCount: number = 0;
  #queued: number = 0;
  /** The fewest preemptions of a branch that was dropped for want of room. */
  #dropped: number = Number.POSITIVE_INFINITY;

  constructor(execution: Execution, bounds: Bounds) {
    this.#execution = execution;
    this.#bounds = bounds;
    const root = { parent: undefined, step: -1, choice: 0, key: -1, postponed: undefined };
    this.#enqueue({ ...root, preemptions: 0, kills: 0 });
  }

  /** How many known branches with as many preemptions and deaths as this one have not been run. */
  pendingLike(branch: Branch): number {
    const { branches, taken } = this.#queues[this.#rankOf(branch)];
    return branches.length - taken;
  }

  /** Every schedule with at most this many preemptions has been covered. */
  get covered(): number {
    return Math.min(this.#bounds.preemptions + 1, this.#dropped, this.peek()?.preemptions ?? Infinity) - 1;
  }

  peek(): Branch | undefined {
    for (const queue of this.#queues) {
      for (; queue !== undefined && queue.taken < queue.branches.length; queue.taken++, this.#queued--) {
        const branch = queue.branches[queue.taken];
        if ((this.#seen.get(branch.key) ?? Infinity) >= branch.preemptions) return branch;
      }
    }
    return undefined;
  }

  /** Call it when the branch from `peek` has been run. Returns false if the run did not repeat its parent. */
  learn(branch: Branch): boolean {
    this.#queues[this.#rankOf(branch)].taken++;
    this.#queued--;
    const { control, log } = this.#execution;
    const steps = Array.from(
      { length: control[Control.STEPS] },
      (_: unknown, i: number): Footprint => footprintAt(log, i),
    );
    for (let i = Math.max(0, branch.step); i < steps.length; i++) this.#noteUse(steps[i]);
    const state = new Fingerprint();
    let postponed = branch.postponed;
    for (let i = 0; i < steps.length; i++) {
      const choice = log[i * Entry.LENGTH + Entry.CHOICE];
      if (i === branch.step && state.with(choice) !== branch.key) return false;
      if (i > branch.step && this.#branchOut(branch, steps, i, state, postponed)) {
        if (!this.#remember(state.with(choice), branch.preemptions)) break;
      }
      if (i >= branch.step && postponed !== undefined) {
        if (postponed.thread === steps[i].thread || conflict(postponed, steps[i])) postponed = undefined;
      }
      state.add(steps[i]);
    }
    return true;
  }

  /** Makes the branches that leave the run at step `i`. Returns whether the bounds allow any. */
  #branchOut(
    parent: Branch,
    steps: readonly Footprint[],
    i: number,
    state: Fingerprint,
    postponed: Footprint | undefined,
  ): boolean {
    const { control, log } = this.#execution;
    const at = i * Entry.LENGTH;
    const [step, free] = [steps[i], log[at + Entry.FREE]];
    const running = log[at + Entry.RUNNING] >= 0;
    const inCall = this.#bounds.betweenCalls && running && (step.flags & Flag.OPENS_CALL) === 0;
    const mayPreempt = parent.preemptions < this.#bounds.preemptions && !inCall;
    const mayKill = parent.kills < this.#bounds.kills;
    if (running && !mayKill && !mayPreempt) return false;
    const threads = control[Control.THREADS];
    const justBegun = running && (steps[i - 1].flags & Flag.PRELUDE) !== 0;
    const others = (mayPreempt && !justBegun ? log[at + Entry.OPTIONS] : free) & ~(1 << step.thread);
    const branchFor = (choice: number, cost: number, interrupts: boolean): Branch => ({
      parent,
      step: i,
      choice,
      preemptions: parent.preemptions + cost,
      kills: parent.kills + (choice >= Choice.KILL ? 1 : 0),
      key: state.with(choice),
      postponed: interrupts ? step : undefined,
    });
    // With two threads, a death would resume the interrupted one: rule 2 again.
    const resumes = (victim: number): boolean =>
      threads === 2 && running && postponed !== undefined && postponed.first !== Location.LIFE + victim;
    const writes = mayKill && i > 0 && !resumes(steps[i - 1].thread) ? log[at + Entry.WRITES] : 0;
    for (let write = 1; write <= writes; write++) {
      this.#enqueue(branchFor(steps[i - 1].thread | Choice.KILL | (write << Choice.WRITE_SHIFT), 0, false));
    }
    for (let thread = 0; thread < threads; thread++) {
      const isFree = ((free >> thread) & 1) !== 0;
      if (((others >> thread) & 1) !== 0) {
        if (!running) this.#enqueue(branchFor(thread, isFree ? 0 : 1, false));
        else if (this.#bounds.betweenCalls) this.#enqueue(branchFor(thread, 1, false));
        else if (postponed?.thread !== thread) this.#enqueueIfContested(branchFor(thread, 1, true));
      }
      if (!mayKill || ((log[at + Entry.DEAD] >> thread) & 1) !== 0) continue;
      if (isFree) {
        const sequel = thread === step.thread && (step.flags & Flag.SEQUEL) !== 0;
        if (!sequel && !resumes(thread)) this.#enqueue(branchFor(thread | Choice.KILL, 0, false));
      } else if (mayPreempt && step.first === Location.LIFE + thread) {
        // When a thread that is not running dies matters only to a step that asks whether it has.
        this.#enqueue(branchFor(thread | Choice.KILL, 1, false));
      } else if (running && threads > 2 && ((others >> thread) & 1) !== 0) {
        // Or to a third thread, which can go next at no further cost.
        this.#enqueueIfContested(branchFor(thread | Choice.KILL, 1, true));
      }
    }
    return others !== 0 || mayKill;
  }

  #rankOf({ preemptions, kills }: Branch): number {
    return preemptions * (this.#bounds.kills + 1) + kills;
  }

  /** Returns false if the key was already reached as cheaply. */
  #remember(key: number, preemptions: number): boolean {
    if ((this.#seen.get(key) ?? Infinity) <= preemptions) return false;
    if (this.#seen.size < MAX_REMEMBERED) this.#seen.set(key, preemptions);
    return true;
  }

  #enqueue(branch: Branch): void {
    const rank = this.#rankOf(branch);
    this.#queues[rank] ??= { branches: [], taken: 0 };
    const { branches } = this.#queues[rank];
    if (branches.length > 2 * this.#bounds.maxSchedules || this.#queued >= MAX_QUEUED) {
      this.#dropped = Math.min(this.#dropped, branch.preemptions);
    } else if (this.#remember(branch.key, branch.preemptions)) {
      branches.push(branch);
      this.#queued++;
    }
  }

  /** Whether `test` holds for a location of the step that is put off, or of the death that may take its place. */
  #someLocation({ postponed, kills }: Branch, test: (location: number, writes: boolean) => boolean): boolean {
    const step = postponed as Footprint;
    return (
      someLocation(step, test) || (kills < this.#bounds.kills && test(Location.LIFE + step.thread, true))
    );
  }

  #isContested(branch: Branch): boolean {
    const others = ((1 << WRITER_SHIFT) - 1) & ~(1 << (branch.postponed as Footprint).thread);
    return this.#someLocation(branch, (location: number, writes: boolean): boolean => {
      const users = this.#users.get(location) ?? 0;
      return ((writes ? users : users >> WRITER_SHIFT) & others) !== 0;
    });
  }

  #enqueueIfContested(branch: Branch): void {
    if (this.#isContested(branch)) {
      this.#enqueue(branch);
    } else if (this.#deferredCount >= MAX_DEFERRED) {
      this.#dropped = Math.min(this.#dropped, branch.preemptions);
    } else {
      this.#someLocation(branch, (location: number): boolean => {
        this.#deferredBranches.set(
          location,
          (this.#deferredBranches.get(location) ?? new Set<Branch>()).add(branch),
        );
        this.#deferredCount++;
        return false;
      });
    }
  }

  #noteUse(step: Footprint): void {
    someLocation(step, (location: number, writes: boolean): boolean => {
      const before = this.#users.get(location) ?? 0;
      const after = before | ((writes ? 1 + (1 << WRITER_SHIFT) : 1) << step.thread);
      if (after === before) return false;
      this.#users.set(location, after);
      const waiting = this.#deferredBranches.get(location);
      for (const branch of waiting ?? []) {
        if (!this.#isContested(branch)) continue;
        waiting?.delete(branch);
        this.#deferredCount--;
        this.#enqueue(branch);
      }
      return false;
    });
  }
}
