export {
  DestroyedError,
  HeapFullError,
  InvalidArgumentError,
  LimitError,
  OnecopyError,
  TimeoutError,
  UnshareableValueError,
} from './platform/errors.js';
