import { isDeclaredAsync, isThenable, nameIn, requireFunction } from '../common/checks.js';
import { OnecopyError, TimeoutError } from '../common/errors.js';
import type { Handle } from '../heap/objects/handle.js';
import { HANDLE, SharedObject } from '../heap/objects/shared-object.js';
import {
  ASYNC_OPTIONS,
  type AsyncWaitOptions,
  checkWaitOptions,
  requireBlocking,
  SYNC_OPTIONS,
  type WaitOptions,
} from '../heap/wait/wait.js';
import type { Guard } from '../locks/guard.js';
import {
  acquireSync,
  EXCLUSIVE,
  finishing,
  type GuardScope,
  holding,
  run,
} from '../locks/internal/acquire.js';
import { LockedValue, valueSpec } from '../locks/internal/locked-value.js';
import { checkNoSurplus, NEVER_WAITS } from '../locks/internal/surplus.js';
import { WordLock } from '../locks/internal/word-lock.js';
import { Context } from '../platform/async-context.js';
import { host } from '../platform/host.js';
import { keepingStored, revive } from '../values/classes.js';
import { encode } from '../values/encode.js';
import type { DeepReadonly, Storable } from '../values/types.js';
import { readBack } from '../values/value-block.js';

/** One call of an `init`. */
interface Attempt {
  readonly handle: Handle;
  /** The values that its `init` is waiting for, once for each call. */
  readonly awaited: Set<{ readonly handle: Handle }>;
  /** Whether a `get` has waited in vain for it from within, so that the next need not. */
  recursive: boolean;
}

/** What an `init` that outlasted a reset of the heap gave. Only its caller gets it. */
type Uncommitted = { readonly value: unknown } | undefined;

/** How long a `get` that seems to be part of its own `init` waits before it is taken to be. */
const RECURSION_GRACE_MS: number = 3000;

let context: Context<Attempt> | undefined;
const running: Map<Handle, Attempt> = new Map();

/** The attempt whose `init` the present code is part of. */
function currentAttempt(): Attempt | undefined {
  const attempt = context?.getStore();
  return attempt !== undefined && running.get(attempt.handle) === attempt ? attempt : undefined;
}

/** Whether the value of `from` depends, through this thread's running attempts, on that of `to`. */
function dependsOn(from: Handle, to: Handle): boolean {
  const reached = new Set([from]);
  for (const handle of reached)
    for (const next of running.get(handle)?.awaited ?? []) reached.add(next.handle);
  return reached.has(to);
}

/** Whether the present code runs in the context of an `init` that the value of `handle` depends on. */
function seemsRecursive(handle: Handle): boolean {
  const caller = currentAttempt();
  return caller !== undefined && dependsOn(handle, caller.handle);
}

function recursionError(name: string): OnecopyError {
  const message =
    'init needs its own value, directly or through another Lazy. Compute it without that get().';
  return new OnecopyError('ERR_RECURSIVE_INIT', name, message);
}

/**
 * A value that is computed once for the whole heap, by whichever thread first asks. `init` runs under a lock,
 * so if it throws or its thread dies, the next caller runs it.
 */
export class Lazy<T> extends SharedObject {
  readonly #init: () => Storable<T> | PromiseLike<Storable<T>>;
  readonly #lock: WordLock;
  readonly #value: LockedValue;

  constructor(name: string, init: () => T | PromiseLike<T>) {
    requireFunction(nameIn(name), 'new Lazy()', init);
    super(name, valueSpec('Lazy'));
    this.#init = init;
    this.#lock = WordLock.of(this[HANDLE]);
    this.#value = new LockedValue(this[HANDLE]);
  }

  /** Whether `init` has succeeded, in any thread. Atomic; never waits. */
  get initialized(): boolean {
    return keepingStored((): boolean => this.#value.read() !== undefined);
  }

  /** The value if `init` has succeeded, otherwise `undefined`. Atomic; never waits, and never runs `init`. */
  tryGet(): DeepReadonly<T> | undefined;
  tryGet(surplus?: unknown): DeepReadonly<T> | undefined {
    checkNoSurplus(this.name, 'tryGet()', surplus, NEVER_WAITS);
    return revive(this.#value.read()?.value) as DeepReadonly<T> | undefined;
  }

  /**
   * Resolves to the value, deeply frozen. Runs `init` at most once, or waits without blocking for another
   * caller's. The options limit that wait, and not this call's own `init`.
   */
  async get(options?: AsyncWaitOptions): Promise<DeepReadonly<T>> {
    const timeout = checkWaitOptions(this.name, options, ASYNC_OPTIONS);
    options?.signal?.throwIfAborted();
    if (!this.initialized) {
      if (seemsRecursive(this[HANDLE])) await this.#awaitInit(timeout, options?.signal);
      const initialize = (): Promise<Uncommitted> | undefined => this.#initialize(true);
      const own = await this.#asDependency(
        (): Promise<Uncommitted> =>
          run<Guard, Uncommitted>(this.#lock, EXCLUSIVE, 'get', initialize, options),
      );
      if (own !== undefined) return revive(own.value) as DeepReadonly<T>;
    }
    return this.tryGet() as DeepReadonly<T>;
  }

  /**
   * Waits for a running `init` whose async context this call has. A task that `init` only started has that context
   * too, and nothing shows whether `init` awaits it: so only an `init` that does not end is taken to be recursive.
   */
  async #awaitInit(timeout: number, signal: AbortSignal | undefined): Promise<void> {
    const attempt = running.get(this[HANDLE]);
    if (attempt?.recursive) throw recursionError(this.name);
    const limits = { timeout: Math.min(timeout, RECURSION_GRACE_MS), signal };
    try {
      await run(this.#lock, EXCLUSIVE, 'get', (): void => {}, limits);
    } catch (error) {
      if (!(error instanceof TimeoutError) || signal?.aborted || timeout < RECURSION_GRACE_MS) throw error;
      if (!seemsRecursive(this[HANDLE])) return;
      if (attempt !== undefined) attempt.recursive = true;
      throw recursionError(this.name);
    }
  }

  /** As `get`, but blocks. It can wait for another thread's asynchronous `init`, but throws if its own is one. */
  getSync(options?: WaitOptions): DeepReadonly<T> {
    checkWaitOptions(this.name, options, SYNC_OPTIONS);
    requireBlocking(this.name, 'get');
    const known = this.#value.read();
    if (known !== undefined) return revive(known.value) as DeepReadonly<T>;
    if (seemsRecursive(this[HANDLE])) throw recursionError(this.name);
    const pending = this.#asDependency((): Promise<unknown> | undefined =>
      holding(
        (scope: GuardScope): Guard => acquireSync(this.#lock, EXCLUSIVE, 'get', options, scope),
        (): Promise<unknown> | undefined => this.#initialize(isDeclaredAsync(this.#init)),
      ),
    );
    if (pending === undefined) return this.tryGet() as DeepReadonly<T>;
    // It has started, so it keeps the lock and its result counts: otherwise it could succeed twice.
    pending.catch((error: unknown): void => host.warn(error));
    throw new OnecopyError(
      'ERR_ASYNC_INIT',
      this.name,
      'init returned a promise, which getSync() cannot wait for. Use await get().',
    );
  }

  /** Runs `obtain`, noting meanwhile that the `init` that called it, if any, waits for this value. */
  #asDependency<R>(obtain: () => R): R {
    const awaited = currentAttempt()?.awaited;
    if (awaited === undefined) return obtain();
    const dependency = { handle: this[HANDLE] };
    return finishing(
      (): R => {
        awaited.add(dependency);
        return obtain();
      },
      (): unknown => awaited.delete(dependency),
    );
  }

  /** Needs the lock. Returns a promise if `init` does. */
  #initialize(mayAwait: boolean): Promise<Uncommitted> | undefined {
    if (this.initialized) return undefined;
    context ??= new Context();
    const attempts = context;
    const attempt: Attempt = { handle: this[HANDLE], awaited: new Set(), recursive: false };
    const commit = (value: unknown): undefined => void this.#value.commit(value);
    const { epoch } = attempt.handle;
    const commitLater = (value: unknown): Uncommitted =>
      attempt.handle.resetSince(epoch)
        ? { value: readBack(this.name, encode(this.name, value)) }
        : commit(value);
    const init = this.#init;
    return finishing(
      (): Promise<Uncommitted> | undefined => {
        running.set(attempt.handle, attempt);
        const value = attempts.run(attempt, init, mayAwait);
        return isThenable(value) ? Promise.resolve(value).then(commitLater) : commit(value);
      },
      (): void => {
        if (running.get(attempt.handle) === attempt) running.delete(attempt.handle);
        attempts.rest((): boolean => running.size === 0);
      },
    );
  }

  /** @internal */
  protected contents(): unknown {
    return this.initialized ? { value: this.tryGet() } : { initialized: false };
  }
}
