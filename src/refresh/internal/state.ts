/**
 * How an object's loads have gone, where every thread can see it (see layout.ts).
 *
 * Loads are recorded under the LOADING lock's guard, which orders them. Every field is one atomic
 * word and is valid on its own: a death between two stores costs at most an early load. Readers test `STREAK`
 * and `LAST_GOOD`, so each is stored after the fields that explain it.
 *
 * The stamp must never describe other data than the published version. So it is cleared before a version is
 * published and set afterwards, and a death in between leaves no stamp, which means "load in full".
 */

import { OnecopyError } from '../../common/errors.js';
import { Cell, type Ref } from '../../heap/layout.js';
import { loadRef, longs, words } from '../../heap/memory.js';
import type { Handle } from '../../heap/objects/handle.js';
import { readTexts, writeTexts } from '../../heap/objects/texts.js';
import { retire } from '../../heap/reclaim/limbo.js';
import { inReadSection, writeToFree } from '../../heap/reclaim/sections.js';
import { self } from '../../heap/self.js';
import { probe } from '../../heap/threads/registry.js';
import { raise } from '../../heap/wait/signal.js';
import { host } from '../../platform/host.js';
import { LoadError, summarize } from '../errors.js';
import type { RefreshStatus } from '../refresher.js';
import { Refresh } from './layout.js';

type Texts = Refresh.STAMP | Refresh.NOTES;
/** The texts of `Refresh.NOTES`. `file` is a token, a space and the path that this thread loads. Any may be empty. */
type Notes = [code: string, message: string, file: string];
type Time = Refresh.SUCCEEDED | Refresh.RETRY | Refresh.SUCCEEDED_DATE | Refresh.FAILED_DATE;

/** Times are stored as whole microseconds plus one, which leaves 0 for "none". */
const TICKS_PER_MS: number = 1000;

/** The part of a status that the state knows. */
type History = Omit<RefreshStatus, 'state' | 'version' | 'leader' | 'nextLoadAt'>;

function notesIn(ref: Ref): Notes {
  return ref === 0 ? ['', '', ''] : (readTexts(ref, 3) as Notes);
}

export class RefreshState {
  readonly #handle: Handle;
  /** The last error recorded through this instance, which no other thread can be given whole. */
  #own: { readonly failures: number; readonly error: unknown } | undefined;

  constructor(handle: Handle) {
    this.#handle = handle;
  }

  /** How many loads have begun. */
  get begun(): number {
    return this.#word(Refresh.BEGUN);
  }

  /** The number of the last load that succeeded, or 0. */
  get lastGood(): number {
    return this.#word(Refresh.LAST_GOOD);
  }

  /** Failures since the last success. */
  get streak(): number {
    return this.#word(Refresh.STREAK);
  }

  /** Loads overtaken since one last succeeded or failed. */
  get overtaken(): number {
    return this.#word(Refresh.OVERTAKEN);
  }

  get stamp(): string | undefined {
    return this.#read(Refresh.STAMP, (ref: Ref): string | undefined =>
      ref === 0 ? undefined : readTexts(ref, 1)[0],
    );
  }

  /** Why the last load failed. Meaningful while `streak` is not 0. */
  get error(): unknown {
    if (this.#own?.failures === this.#word(Refresh.FAILURES)) return this.#own.error;
    const [code, message] = this.#notes();
    if (code === '')
      return new LoadError(this.#handle.name, ...summarize({ message: 'see its thread for why' }));
    return new LoadError(this.#handle.name, code, message);
  }

  /** When, by `host.now()`, the next load is due. */
  dueAt(period: number): number {
    // A success stores its time before it clears the retry, so this order never pairs two outdated values.
    const retry = this.#time(Refresh.RETRY);
    const succeeded = this.#time(Refresh.SUCCEEDED);
    if (succeeded === undefined) return retry ?? 0;
    return retry !== undefined && retry >= succeeded ? retry : succeeded + period;
  }

  /** Makes a load in full due, unless one has succeeded since time `at`. It needs no lock. */
  restart(at: number): void {
    this.clearStamp();
    this.#setWord(Refresh.STREAK, 0);
    this.#setTime(Refresh.RETRY, at);
  }

  /** Returns the new load's number. */
  begin(overtaking: boolean): number {
    if (overtaking) this.#count(Refresh.OVERTAKEN);
    return this.#count(Refresh.BEGUN);
  }

  /** Call it before publishing. */
  clearStamp(): void {
    if (this.#word(Refresh.STAMP) !== 0) this.#update(Refresh.STAMP, (): undefined => undefined);
  }

  /** The file that a live thread loads from, which is `path` if no other thread has named one. */
  proposeFile(path: string): string {
    const own = `${self.token} ${path}`;
    const pathOfOther = (file: string): string | undefined => {
      const token = Number.parseInt(file, 10);
      return file === '' || token === self.token || !probe(token)
        ? undefined
        : file.slice(file.indexOf(' ') + 1);
    };
    const [, , file] = this.#notes();
    if (file === own) return path;
    const other = pathOfOther(file);
    if (other !== undefined) return other;
    this.#setFile(file, own);
    return pathOfOther(this.#notes()[2]) ?? path;
  }

  withdrawFile(): void {
    const [, , file] = this.#notes();
    if (file.startsWith(`${self.token} `)) this.#setFile(file, '');
  }

  /** Records that load `number` succeeded. With no `stamp`, the present one stays. */
  succeed(number: number, stamp: string | undefined): void {
    if (stamp !== undefined && stamp !== this.stamp) this.#tryUpdate(Refresh.STAMP, (): string[] => [stamp]);
    this.#setTime(Refresh.SUCCEEDED_DATE, Date.now());
    this.#setTime(Refresh.SUCCEEDED, host.now());
    this.#setTime(Refresh.RETRY, undefined);
    this.#count(Refresh.SUCCESSES);
    this.#setWord(Refresh.OVERTAKEN, 0);
    this.#setWord(Refresh.STREAK, 0);
    this.#setWord(Refresh.LAST_GOOD, number);
    this.#own = undefined;
    raise(this.#handle.cell() + Cell.SIGNAL);
  }

  /** Records a failure, and that the next load is due in `delay` milliseconds. */
  fail(error: unknown, delay: number): void {
    const summary = summarize(error);
    this.#tryUpdate(Refresh.NOTES, (old: Ref): Notes => [...summary, notesIn(old)[2]]);
    this.#setWord(Refresh.OVERTAKEN, 0);
    this.#setTime(Refresh.FAILED_DATE, Date.now());
    this.#setTime(Refresh.RETRY, host.now() + delay);
    this.#own = { failures: this.#count(Refresh.FAILURES), error };
    this.#count(Refresh.STREAK);
    raise(this.#handle.cell() + Cell.SIGNAL);
  }

  history(): History {
    const consecutiveFailures = this.streak;
    const succeeded = this.#time(Refresh.SUCCEEDED);
    return {
      successes: this.#word(Refresh.SUCCESSES),
      failures: this.#word(Refresh.FAILURES),
      consecutiveFailures,
      lastError: consecutiveFailures === 0 ? undefined : this.error,
      lastSuccessAt: this.#time(Refresh.SUCCEEDED_DATE),
      lastFailureAt: this.#time(Refresh.FAILED_DATE),
      age: succeeded === undefined ? undefined : Math.max(0, host.now() - succeeded),
    };
  }

  #word(field: Refresh): number {
    const index = this.#handle.cell() + field;
    return Atomics.load(words, index);
  }

  #setWord(field: Refresh, value: number): void {
    const index = this.#handle.cell() + field;
    Atomics.store(words, index, value);
  }

  #count(field: Refresh): number {
    const index = this.#handle.cell() + field;
    return (Atomics.add(words, index, 1) + 1) >>> 0;
  }

  #time(field: Time): number | undefined {
    const index = (this.#handle.cell() + field) / 2;
    const ticks = Number(Atomics.load(longs, index));
    return ticks === 0 ? undefined : (ticks - 1) / TICKS_PER_MS;
  }

  #setTime(field: Time, ms: number | undefined): void {
    const index = (this.#handle.cell() + field) / 2;
    Atomics.store(longs, index, ms === undefined ? 0n : BigInt(Math.floor(ms * TICKS_PER_MS) + 1));
  }

  #read<R>(field: Texts, read: (ref: Ref) => R): R {
    const index = this.#handle.cell() + field;
    return inReadSection((): R => read(loadRef(index)));
  }

  #notes(): Notes {
    return this.#read(Refresh.NOTES, notesIn);
  }

  #setFile(expected: string, file: string): void {
    this.#tryUpdate(Refresh.NOTES, (old: Ref): Notes => {
      const [code, message, found] = notesIn(old);
      return [code, message, found === expected ? file : found];
    });
  }

  /** Uses the heap's reserve, since a full heap is one of the things to report. */
  #update(field: Texts, change: (old: Ref) => readonly string[] | undefined): void {
    const index = this.#handle.cell() + field;
    writeToFree(this.#handle.name, (): void => {
      for (let done = false; !done; ) {
        const old = loadRef(index);
        const texts = change(old);
        const ref = texts === undefined ? 0 : writeTexts(texts);
        done = Atomics.compareExchange(words, index, old, ref) === old;
        retire(done ? old : ref);
      }
    });
  }

  /** The record of a load must not fail for want of room: it then goes without its texts. */
  #tryUpdate(field: Texts, change: (old: Ref) => readonly string[]): void {
    for (const attempt of [change, (): undefined => undefined]) {
      try {
        this.#update(field, attempt);
        return;
      } catch (error) {
        if (!(error instanceof OnecopyError)) throw error;
      }
    }
  }
}
