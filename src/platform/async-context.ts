/**
 * A value that follows calls, and follows awaits too where the runtime has `AsyncLocalStorage`.
 *
 * Before Node 24, following awaits takes promise hooks. They slow every promise in the thread, and Node aborts if a
 * `node:vm` timeout strikes while it is switching them. So they are switched on only for code that may await, and
 * off only in a microtask, which no such timeout reaches.
 */
import type * as Hooks from 'node:async_hooks';
import { builtin } from './builtin.js';

export class Context<T> {
  /** `undefined` while it does not follow awaits. */
  #following: Hooks.AsyncLocalStorage<T> | undefined = undefined;
  #storage: Hooks.AsyncLocalStorage<T> | undefined = undefined;
  #onStack: T | undefined = undefined;
  #resting: boolean = false;

  /** After a `node:vm` timeout, it may be the value of a call that was cut short. */
  getStore(): T | undefined {
    return this.#following?.getStore() ?? this.#onStack;
  }

  /** Calls `fn` with `store` as the value. Unless it `mayAwait`, the value may end when it returns. */
  run<R>(store: T, fn: () => R, mayAwait: boolean = true): R {
    if (mayAwait && this.#following === undefined) {
      const Storage = builtin<typeof Hooks>('node:async_hooks')?.AsyncLocalStorage;
      this.#following = this.#storage ??= Storage && new Storage<T>();
    }
    if (this.#following !== undefined) return this.#following.run(store, fn);
    const outer = this.#onStack;
    this.#onStack = store;
    try {
      return fn();
    } finally {
      this.#onStack = outer;
    }
  }

  /** Soon stops following awaits, if `isIdle` then says that no value is needed. */
  rest(isIdle: () => boolean): void {
    if (this.#resting || this.#following === undefined) return;
    Promise.resolve().then((): void => {
      this.#resting = false;
      if (!isIdle()) return;
      this.#following?.disable();
      this.#following = undefined;
    });
    this.#resting = true;
  }
}
