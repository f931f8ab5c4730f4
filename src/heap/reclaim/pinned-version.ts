import { isThenable } from '../../common/checks.js';
import { DestroyedError, OnecopyError } from '../../common/errors.js';
import { withCleanup, withRecovery } from '../interruption.js';
import { Cell, type Ref } from '../layout.js';
import { wordOf } from '../memory.js';
import type { Handle } from '../objects/handle.js';
import { Pin, pin, pinCurrent, reservePin, unpin } from './pins.js';

const forgotten: FinalizationRegistry<Pin> = /* @__PURE__ */ new FinalizationRegistry(unpin);

/** Keeps one immutable version of an object alive until it is released. The current one hangs from `Cell.ROOT`. */
export class PinnedVersion {
  readonly name: string;
  root: Ref = 0;
  readonly #handle: Handle;
  readonly #pin: Pin = new Pin();
  #watched: boolean = false;

  /** It pins nothing yet, so that whatever is to release it can be set up first: an interruption may come at any call. */
  private constructor(handle: Handle) {
    this.#handle = handle;
    this.name = handle.name;
  }

  /** Pins the current version, or `held`, which this thread keeps alive in some other way for now. */
  #take(held?: Ref): this {
    const cell = this.#handle.cell();
    reservePin();
    const pinned = held === undefined ? pinCurrent(cell + Cell.ROOT, this.#pin) : pin(held, this.#pin);
    if (pinned === undefined) throw new DestroyedError(this.name);
    this.root = pinned.ref;
    return this;
  }

  #watch(): this {
    forgotten.register(this, this.#pin, this);
    this.#watched = true;
    return this;
  }

  /** The current version or `held`, for code that may forget it: it is released once it has been garbage collected. */
  static watched(handle: Handle, held?: Ref): PinnedVersion {
    return new PinnedVersion(handle).#watch().#take(held);
  }

  /** Gives `keep` the current version, and releases it only if that throws or is cut short. */
  static kept<R>(handle: Handle, keep: (version: PinnedVersion) => R): R {
    const version = new PinnedVersion(handle);
    return withRecovery({ recover: (): void => version.release() }, (): R => keep(version.#take()));
  }

  /**
   * Gives `use` the current version or `held`, and releases it when that returns or is cut short or, if it gives a
   * promise, when that settles.
   */
  static during<R>(handle: Handle, use: (version: PinnedVersion) => R, held?: Ref): R {
    const version = new PinnedVersion(handle);
    let pending = false;
    const recover = (): void => {
      if (!pending) version.release();
    };
    return withCleanup({ recover }, (): R => {
      const result = use(version.#take(held));
      if (!isThenable(result)) return result;
      version.#watch();
      const settled = Promise.resolve(result).finally((): void => version.release());
      pending = true;
      return settled as R;
    });
  }

  /** As `during`, for both `held` and the current version. */
  static comparing<R>(handle: Handle, held: Ref, use: (next: PinnedVersion, current: PinnedVersion) => R): R {
    const withCurrent = (next: PinnedVersion): R =>
      PinnedVersion.during(handle, (current: PinnedVersion): R => use(next, current));
    return PinnedVersion.during(handle, withCurrent, held);
  }

  /** The version's first word. Throws once it is released, or its object is destroyed. */
  at(): number {
    if (this.#pin.hazard === undefined) {
      const message = 'this snapshot was released. Take another, or release it only after its last use.';
      throw new OnecopyError('ERR_RELEASED', this.name, message);
    }
    this.#handle.cell();
    return wordOf(this.root);
  }

  /** Releasing again does nothing. */
  release(): void {
    unpin(this.#pin);
    if (this.#watched) forgotten.unregister(this);
  }
}
