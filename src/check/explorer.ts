/**
 * The systematic search: every schedule within the bounds, fewest preemptions first.
 *
 * Each run's log shows the choices that were not taken, and each of those becomes a branch: the run's plan
 * plus that one choice. Three rules drop branches that only reorder steps that commute.
 *
 * 1. A thread is interrupted only before a step that conflicts with some step of another thread, in any run
 *    so far. Otherwise the interruption can come one step later to the same effect. Such a branch is shelved,
 *    and comes back if a later run shows a conflict.
 * 2. For the same reason, nobody is interrupted to resume a thread whose next step has met no conflict since
 *    it was itself interrupted.
 * 3. A choice is not made twice in the same state, unless it now takes fewer preemptions to get there.
 */
import { conflict, Fingerprint, type Footprint, footprintAt, someCell } from './footprint.js';
import { Cell, Choice, Control, Entry, Flag, type Plan, type Stage } from './stage.js';

export interface Bounds {
  readonly preemptions: number;
  readonly kills: number;
  readonly maxSchedules: number;
  /** Interrupts threads only between calls to the library, and at each such place. */
  readonly betweenCalls?: boolean;
}

export interface Branch {
  readonly parent: Branch | undefined;
  readonly step: number;
  readonly choice: number;
  readonly preemptions: number;
  readonly kills: number;
  /** The fingerprint of the state and the choice. */
  readonly key: number;
  /** The step that this branch puts off, if it interrupts a thread. */
  readonly deferred: Footprint | undefined;
}

/** Limits on memory. Past them the search is no longer complete, and says so. */
const MAX_SHELVED: number = 1_000_000;
const MAX_QUEUED: number = 2_000_000;
const MAX_REMEMBERED: number = 4_000_000;
const WRITER_SHIFT: number = 16;

export function planOf(branch: Branch): Plan {
  const reversed: number[] = [];
  for (let at = branch; at.parent !== undefined; at = at.parent) reversed.push(at.choice, at.step);
  return reversed.reverse();
}

export class Explorer {
  readonly #stage: Stage;
  readonly #bounds: Bounds;
  /** Branches to run, by rank. */
  readonly #queues: { branches: Branch[]; taken: number }[] = [];
  /** The fewest preemptions with which each key was reached. */
  readonly #seen: Map<number, number> = new Map();
  /** For each cell, the seats that have touched it, and above them those that have written it. */
  readonly #users: Map<number, number> = new Map();
  readonly #shelves: Map<number, Set<Branch>> = new Map();
  #shelved: number = 0;
  #queued: number = 0;
  /** The fewest preemptions of a branch that was dropped for want of room. */
  #dropped: number = Number.POSITIVE_INFINITY;

  constructor(stage: Stage, bounds: Bounds) {
    this.#stage = stage;
    this.#bounds = bounds;
    const root = { parent: undefined, step: -1, choice: 0, key: -1, deferred: undefined };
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
    const { control, log } = this.#stage;
    const steps = Array.from(
      { length: control[Control.STEPS] },
      (_: unknown, i: number): Footprint => footprintAt(log, i),
    );
    for (let i = Math.max(0, branch.step); i < steps.length; i++) this.#noteUse(steps[i]);
    const state = new Fingerprint();
    let deferred = branch.deferred;
    let dead = 0;
    for (let i = 0; i < steps.length; i++) {
      const choice = log[i * Entry.LENGTH + Entry.CHOICE];
      if (i === branch.step && state.with(choice) !== branch.key) return false;
      if (i > branch.step && this.#branchOut(branch, steps, i, state, deferred, dead)) {
        if (!this.#remember(state.with(choice), branch.preemptions)) break;
      }
      if (i >= branch.step && deferred !== undefined) {
        if (deferred.seat === steps[i].seat || conflict(deferred, steps[i])) deferred = undefined;
      }
      if ((choice & Choice.KILL) !== 0) dead |= 1 << steps[i].seat;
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
    deferred: Footprint | undefined,
    dead: number,
  ): boolean {
    const { control, log } = this.#stage;
    const at = i * Entry.LENGTH;
    const [step, free] = [steps[i], log[at + Entry.FREE]];
    const running = log[at + Entry.RUNNING] >= 0;
    const inCall = this.#bounds.betweenCalls && running && (step.flags & Flag.OPENS_CALL) === 0;
    const mayPreempt = parent.preemptions < this.#bounds.preemptions && !inCall;
    const mayKill = parent.kills < this.#bounds.kills;
    if (running && !mayKill && !mayPreempt) return false;
    const threads = control[Control.THREADS];
    const justBegun = running && (steps[i - 1].flags & Flag.PRELUDE) !== 0;
    const others = (mayPreempt && !justBegun ? log[at + Entry.OPTIONS] : free) & ~(1 << step.seat);
    const branchFor = (choice: number, cost: number, interrupts: boolean): Branch => ({
      parent,
      step: i,
      choice,
      preemptions: parent.preemptions + cost,
      kills: parent.kills + (choice >= Choice.KILL ? 1 : 0),
      key: state.with(choice),
      deferred: interrupts ? step : undefined,
    });
    for (let seat = 0; seat < threads; seat++) {
      const isFree = ((free >> seat) & 1) !== 0;
      if (((others >> seat) & 1) !== 0) {
        if (!running) this.#enqueue(branchFor(seat, isFree ? 0 : 1, false));
        else if (this.#bounds.betweenCalls) this.#enqueue(branchFor(seat, 1, false));
        else if (deferred?.seat !== seat) this.#enqueueIfContested(branchFor(seat, 1, true));
      }
      if (!mayKill || ((dead >> seat) & 1) !== 0) continue;
      if (isFree) {
        const sequel = seat === step.seat && (step.flags & Flag.SEQUEL) !== 0;
        // With two threads, this death would resume the interrupted one: rule 2 again.
        const resumes =
          threads === 2 && running && deferred !== undefined && deferred.first !== Cell.LIFE + seat;
        if (!sequel && !resumes) this.#enqueue(branchFor(seat | Choice.KILL, 0, false));
      } else if (mayPreempt && step.first === Cell.LIFE + seat) {
        // When a thread that is not running dies matters only to a step that asks whether it has.
        this.#enqueue(branchFor(seat | Choice.KILL, 1, false));
      } else if (running && threads > 2 && ((others >> seat) & 1) !== 0) {
        // Or to a third thread, which can go next at no further cost.
        this.#enqueueIfContested(branchFor(seat | Choice.KILL, 1, true));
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

  /** Whether `test` holds for a cell of the step that is put off, or of the death that may take its place. */
  #someStake({ deferred, kills }: Branch, test: (cell: number, writes: boolean) => boolean): boolean {
    const step = deferred as Footprint;
    return someCell(step, test) || (kills < this.#bounds.kills && test(Cell.LIFE + step.seat, true));
  }

  #isContested(branch: Branch): boolean {
    const others = ((1 << WRITER_SHIFT) - 1) & ~(1 << (branch.deferred as Footprint).seat);
    return this.#someStake(branch, (cell: number, writes: boolean): boolean => {
      const users = this.#users.get(cell) ?? 0;
      return ((writes ? users : users >> WRITER_SHIFT) & others) !== 0;
    });
  }

  #enqueueIfContested(branch: Branch): void {
    if (this.#isContested(branch)) {
      this.#enqueue(branch);
    } else if (this.#shelved >= MAX_SHELVED) {
      this.#dropped = Math.min(this.#dropped, branch.preemptions);
    } else {
      this.#someStake(branch, (cell: number): boolean => {
        this.#shelves.set(cell, (this.#shelves.get(cell) ?? new Set<Branch>()).add(branch));
        this.#shelved++;
        return false;
      });
    }
  }

  #noteUse(step: Footprint): void {
    someCell(step, (cell: number, writes: boolean): boolean => {
      const before = this.#users.get(cell) ?? 0;
      const after = before | ((writes ? 1 + (1 << WRITER_SHIFT) : 1) << step.seat);
      if (after === before) return false;
      this.#users.set(cell, after);
      const shelf = this.#shelves.get(cell);
      for (const branch of shelf ?? []) {
        if (!this.#isContested(branch)) continue;
        shelf?.delete(branch);
        this.#shelved--;
        this.#enqueue(branch);
      }
      return false;
    });
  }
}
