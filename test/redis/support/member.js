import { fork } from 'node:child_process';
import { isDeepStrictEqual } from 'node:util';
import { adopt, until } from './server.js';

const ENTRY = new URL('./member-entry.js', import.meta.url);

/** A separate process, with a heap of its own. */
export class Member {
  #child = fork(ENTRY, { serialization: 'advanced', execArgv: [], stdio: ['ignore', 2, 2, 'ipc'] });
  #pending = new Map();
  #calls = 0;
  pid = this.#child.pid;
  ended = adopt(this.#child);
  /** Whether it was meant to die. */
  doomed = false;
  alive = true;

  constructor() {
    this.#child.on('message', ({ id, result, error }) => {
      const { resolve, reject } = this.#pending.get(id);
      this.#pending.delete(id);
      if (error === undefined) resolve(result);
      else reject(Object.assign(new Error(error.message), error));
    });
    this.ended.then(() => {
      this.alive = false;
      for (const { reject } of this.#pending.values()) reject(new Error('The process has ended'));
    });
  }

  /** Runs the source of `fn` there, with `self` (see member-entry.js) and `data`. */
  run(fn, data) {
    return new Promise((resolve, reject) => {
      const id = this.#calls++;
      this.#pending.set(id, { resolve, reject });
      this.#child.send({ id, source: String(fn), data }, (error) => error && reject(error));
    });
  }

  contents() {
    return this.run((self) => self.contents());
  }

  status() {
    return this.run((self) => {
      const status = self.refresher.status();
      return { ...status, lastError: status.lastError?.code ?? status.lastError?.message };
    });
  }

  refresh() {
    return this.run((self) => self.refresher.refresh());
  }

  /** Resolves once it serves exactly `expected`, in that order. */
  serves(expected) {
    return until(async () => isDeepStrictEqual(await this.contents(), expected));
  }

  /** Resolves to the message of the first error with this code that `onError` gets. */
  reports(code) {
    return until(() =>
      this.run((self, code) => self.errors.find((error) => error.code === code)?.message, code),
    );
  }

  signal(name) {
    this.#child.kill(name);
  }

  kill() {
    this.doomed = true;
    this.signal('SIGKILL');
    return this.ended;
  }
}
