import { requireFunction } from '../common/checks.js';
import { OnecopyError } from '../common/errors.js';
import { printAs, titleOf } from '../common/inspect.js';
import { withCleanup } from '../heap/interruption.js';
import type { Handle } from '../heap/objects/handle.js';
import { Freshness } from '../versions/freshness.js';

/** A value that one thread computes from the current version of a shared object. It needs no event loop. */
export interface Derived<R> extends Disposable {
  /**
   * The value for the current version, at the cost of one atomic load. The callback runs at the first call after
   * a change. If it throws, so does this, and the next call runs it again. Never waits.
   */
  get(): R;
  /** Drops the value. A later `get` throws `ERR_RELEASED`. Closing again does nothing. */
  close(): void;
}

/** @internal What a callback made of one version. */
export interface Derivation<R> {
  readonly value: R;
  readonly version: number;
  /** Gives up whatever the value needs to stay valid. */
  release?(): void;
}

class DerivedValue<R> implements Derived<R> {
  readonly #handle: Handle;
  readonly #freshness: Freshness;
  #compute: (() => Derivation<R>) | undefined;
  #last: Derivation<R> | undefined = undefined;

  constructor(handle: Handle, compute: () => Derivation<R>) {
    this.#handle = handle;
    this.#freshness = new Freshness(handle);
    this.#compute = compute;
    printAs(
      this,
      () => titleOf('Derived', handle.name),
      () => (this.#compute === undefined ? this.get() : this.#last?.value),
    );
  }

  get(): R {
    const last = this.#last;
    return last !== undefined && this.#freshness.holds() ? last.value : this.#refresh();
  }

  #refresh(): R {
    if (this.#compute === undefined) {
      throw new OnecopyError('ERR_RELEASED', this.#handle.name, 'this derived value was closed.');
    }
    if (this.#last !== undefined && this.#freshness.isCurrent()) return this.#last.value;
    const compute = this.#compute;
    let replaced: Derivation<R> | undefined;
    const next = withCleanup({ recover: (): void => replaced?.release?.() }, (): Derivation<R> => {
      const made = compute();
      replaced = this.#last;
      this.#last = made;
      return made;
    });
    this.#freshness.note(next.version);
    // The callback may have closed it.
    if (this.#compute === undefined) this.close();
    return next.value;
  }

  close(): void {
    this.#last?.release?.();
    this.#compute = this.#last = undefined;
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

/** @internal `compute` calls `fn`, the user's callback, on the current version. */
export function derive<R>(handle: Handle, fn: unknown, compute: () => Derivation<R>): Derived<R> {
  requireFunction(handle.name, 'derive()', fn);
  handle.cell();
  return new DerivedValue(handle, compute);
}
