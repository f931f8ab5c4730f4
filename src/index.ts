export { attachHeap, type ConfigureOptions, configure, type HeapHandle, heapHandle } from './heap/attach.js';
export { StalledError } from './heap/backoff.js';
export { type HeapStats, heapStats, type ObjectStats } from './heap/stats.js';
export type { AsyncWaitOptions, WaitOptions } from './heap/waiting.js';
export {
  DestroyedError,
  HeapFullError,
  InvalidArgumentError,
  LimitError,
  OnecopyError,
  TimeoutError,
  UnshareableValueError,
} from './platform/errors.js';
export type { AtPath, DeepReadonly, Key, Path, ReadonlyDate, Step, Storable } from './values/types.js';
