import { requireFunction } from '../common/checks.js';
import { printAs } from '../common/inspect.js';
import { resetCount } from '../heap/epoch.js';
import { finishing } from '../locks/internal/acquire.js';
import { Context } from '../platform/async-context.js';

interface Box {
  filled: boolean;
  value: unknown;
}

/** One call of `run`. Callbacks that outlive it still refer to it, so it is emptied when it ends. */
interface Scope extends Box {
  readonly local: object;
  readonly outer: Scope | undefined;
  ended: boolean;
}

/** One for all instances: on some runtimes each `AsyncLocalStorage` slows every promise a little. */
let context: Context<Scope> | undefined;

function empty(box: Box): void {
  box.filled = false;
  box.value = undefined;
}

/** A value of any kind that each thread has its own of. It is not in the heap, so nothing here ever waits. */
export class ThreadLocal<T> {
  readonly #init: (() => T) | undefined;
  readonly #own: Box = { filled: false, value: undefined };
  #resets: number = resetCount();

  static {
    printAs(
      ThreadLocal.prototype,
      (): string => 'ThreadLocal',
      (self: ThreadLocal<unknown>): unknown => self.#box(false).value,
    );
  }

  /** `init` gives the value when `get` finds none. */
  constructor(init?: () => T) {
    if (init !== undefined) requireFunction(undefined, 'new ThreadLocal()', init);
    this.#init = init;
  }

  /** What outlives a `run` reads the value outside it, but writes to its own scope, so that nothing leaks. */
  #box(writing: boolean): Box {
    for (let scope = context?.getStore(); scope !== undefined; scope = scope.outer) {
      if (scope.local === this && (writing || scope.filled || !scope.ended)) return scope;
    }
    const resets = resetCount();
    if (resets !== this.#resets) {
      this.#resets = resets;
      empty(this.#own);
    }
    return this.#own;
  }

  /** The current value. If there is none, runs `init` once and keeps its result; without one, `undefined`. */
  get(): T {
    const box = this.#box(false);
    if (!box.filled && this.#init !== undefined) {
      box.value = this.#init();
      box.filled = true;
    }
    return box.value as T;
  }

  /** Sets the value: inside `run` for the rest of that call, otherwise for this thread. */
  set(value: T): void {
    const box = this.#box(true);
    box.value = value;
    box.filled = true;
  }

  /** Forgets the value, so that the next `get` runs `init` again. */
  remove(): void {
    empty(this.#box(true));
  }

  /**
   * Runs `fn` once with `value`, which lasts across its awaits where `AsyncLocalStorage` exists, and is cleared
   * when `fn` ends or its promise settles. Other tasks never see it.
   */
  run<R>(value: T, fn: () => R): R {
    requireFunction(undefined, 'run()', fn);
    context ??= new Context();
    let outer = context.getStore();
    // A task that starts the next from a timer would otherwise build an endless chain.
    while (outer?.ended) outer = outer.outer;
    const scope: Scope = { local: this, outer, value, filled: true, ended: false };
    const scopes = context;
    return finishing(
      (): R => scopes.run(scope, fn),
      (): void => {
        scope.ended = true;
        empty(scope);
      },
    );
  }
}
