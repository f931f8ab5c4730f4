/** What tests, benchmarks and soaks use of cache/, as `#internal/cache`. The package does not export it. */
export { openReadBuffer } from '../cache/policy/read-buffer.js';
export { NO_DEADLINE } from '../cache/store/entry.js';
export { ReadBuffer } from '../cache/store/layout.js';
export { isRebuilding } from '../cache/store/rebuild.js';
export { isOverBound, lock, lockWithEntry, putEntry, unlock, writeEvicting } from '../cache/store/store.js';
export { stage } from '../cache/store/table.js';
export { stateOf } from '../cache/store/thread-state.js';
export { verifyCache } from '../cache/store/verify.js';
