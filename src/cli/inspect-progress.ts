/** Progress on standard error: a line that is rewritten on a terminal, and a few plain lines anywhere else. */

/** A smaller file is read before anyone could wonder. */
const LARGE_BYTES: number = 2 ** 21;
const SLOW_MS: number = 1000;
const REDRAW_MS: number = 100;
const STEP_PERCENT: number = 20;
const ERASE_LINE: string = '\r\x1b[K';

export class Progress {
  readonly #terminal: boolean = process.stderr.isTTY === true;
  readonly #start: number = performance.now();
  #shownAt: number | undefined;
  #shownStep: number = 0;

  show(bytes: number, total: number, rows: number): void {
    const now = performance.now();
    if (total < LARGE_BYTES && now - this.#start < SLOW_MS) return;
    const percent = Math.floor((100 * bytes) / total);
    const step = Math.floor(percent / STEP_PERCENT);
    if (this.#terminal ? now - (this.#shownAt ?? 0) < REDRAW_MS : step <= this.#shownStep) return;
    this.#shownAt = now;
    this.#shownStep = step;
    const text = `Reading: ${percent}%${rows === 0 ? '' : `, ${rows.toLocaleString('en-US')} rows`}`;
    process.stderr.write(this.#terminal ? ERASE_LINE + text : `${text}\n`);
  }

  end(): void {
    if (this.#terminal && this.#shownAt !== undefined) process.stderr.write(ERASE_LINE);
  }
}
