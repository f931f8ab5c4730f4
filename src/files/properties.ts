import { checkDuration, checkOptions, checkType, requireFunction } from '../common/checks.js';
import type { Subscription } from '../heap/wait/subscription.js';
import type { Loader } from '../refresh/loader.js';
import type { Refresher, RefreshStatus } from '../refresh/refresher.js';
import type { Derived } from '../snapshot/derived.js';
import { SnapshotMap } from '../snapshot/snapshot-map.js';
import { SettingError } from './errors.js';
import { absolutePath } from './load/entries.js';
import { settingsLoader } from './load/settings-loader.js';
import type { FileOptions } from './options.js';
import { type SettingSource, Settings } from './settings.js';

const DEFAULT_PERIOD_MS: number = 1000;
const FILE_OPTIONS = [
  'format',
  'encoding',
  'duplicates',
  'normalize',
  'at',
  'documents',
  'profiles',
  'unfinished',
  'settle',
  'maxBytes',
] as const;

export interface PropertiesOptions extends Pick<FileOptions, (typeof FILE_OPTIONS)[number]> {
  /**
   * Milliseconds between looks at the file; by default 1,000. Or the key of the setting that holds them, or a
   * function of the settings, which may run any number of times. A version with a bad period is refused.
   */
  readonly every?: number | string | ((settings: Settings) => number) | undefined;
  /** Runs once for each version, before it is published. Throwing, rejecting or returning `false` refuses it. */
  readonly validate?: ((next: Settings, previous: Settings) => unknown) | undefined;
  /** Told of each failed load, in the thread that ran it. By default a process warning is emitted. */
  readonly onError?: ((error: unknown) => unknown) | undefined;
  /** Milliseconds allowed for a load. */
  readonly timeout?: number | undefined;
}

function periodIn(settings: Settings, every: string | ((settings: Settings) => number)): number {
  if (typeof every === 'function')
    return checkDuration(settings.name, 'the result of every()', every(settings));
  const period = settings.getNumber(every, DEFAULT_PERIOD_MS);
  if (period > 0) return period;
  throw new SettingError(settings.name, settings.path, every, period, 'is not a period of more than 0 ms');
}

/**
 * The settings in a file, reloaded when it changes. Every thread that wants them calls `watch`; one of those
 * threads reads the file, and all share what it read. Until `ready`, every setting is absent.
 */
export class Properties extends Settings implements Refresher {
  readonly #map: SnapshotMap<string, unknown>;
  readonly #refresher: Refresher;

  /** Opens the settings of that name, and takes part in keeping them fresh. Never waits. */
  static watch(name: string, path: string | URL, options: PropertiesOptions = {}): Properties {
    checkOptions(name, options, ['every', 'validate', 'onError', 'timeout', ...FILE_OPTIONS]);
    const { every, validate, onError, timeout, ...rest } = options;
    checkType(name, 'validate', validate, 'function');
    const file = absolutePath(path);
    const loader = settingsLoader(file, rest);
    return new Properties(new SnapshotMap(name), file, loader, options);
  }

  private constructor(
    map: SnapshotMap<string, unknown>,
    path: string,
    loader: Loader<unknown>,
    { every = DEFAULT_PERIOD_MS, validate, onError, timeout }: PropertiesOptions,
  ) {
    super(map.name, path, map);
    const fromSettings = typeof every === 'string' || typeof every === 'function';
    this.#map = map;
    this.#refresher = map.keepFresh(loader as Loader<never>, {
      every: fromSettings ? (): number => this.read((now: Settings): number => periodIn(now, every)) : every,
      validate: (next: SettingSource, previous: SettingSource): unknown => {
        if (fromSettings) periodIn(this.#view(next), every);
        return validate?.(this.#view(next), this.#view(previous));
      },
      onError,
      timeout,
    });
  }

  /** Resolves once a version exists. Rejects if the first load fails; retries go on regardless. */
  get ready(): Promise<void> {
    return this.#refresher.ready;
  }

  /** 0 until the file is first loaded, then 1 more for each change. Atomic, and never waits. */
  get version(): number {
    return this.#map.version;
  }

  /**
   * Calls `fn` once with settings that all come from one version, and returns its result. They can be used until
   * `fn` returns or, if it returns a promise, until that settles. Never waits.
   */
  read<R>(fn: (settings: Settings) => R): R {
    requireFunction(this.name, 'read()', fn);
    return this.#map.read((snapshot: SettingSource): R => fn(this.#view(snapshot)));
  }

  /**
   * A value of this thread's own, such as a compiled pattern, that follows the settings. `fn` is called as by
   * `read`, at the first `get()` and at the first after each change. Never waits.
   */
  derive<R>(fn: (settings: Settings) => R): Derived<R> {
    requireFunction(this.name, 'derive()', fn);
    return this.#map.derive((snapshot: SettingSource): R => fn(this.#view(snapshot)));
  }

  /** Calls `fn` with the version now, and after it changes. Several changes may share one call. Never waits. */
  subscribe(fn: (version: number) => unknown): Subscription {
    return this.#map.subscribe(fn);
  }

  /** Looks at the file now. Resolves once it is loaded or found unchanged, and rejects if that fails. */
  refresh(): Promise<void> {
    return this.#refresher.refresh();
  }

  /** How loading is going. Never waits. */
  status(): RefreshStatus {
    return this.#refresher.status();
  }

  /** Stops this thread from reading the file. The getters go on working, and other threads go on reloading. */
  stop(): Promise<void> {
    return this.#refresher.stop();
  }

  /** Frees the settings and their name, and stops reloading in every thread. Atomic. */
  destroy(): void {
    this.#map.destroy();
  }

  [Symbol.dispose](): void {
    this.#refresher[Symbol.dispose]();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  #view(source: SettingSource): Settings {
    return new Settings(this.name, this.path, source);
  }
}
