/** What tests, benchmarks and soaks use of shm/, as `#internal/shm`. The package does not export it. */
export { inheritedExtension } from '../platform/extension.js';
export { requireLibc } from '../shm/internal/requirements.js';
export { Control } from '../shm/thread/layout.js';
export { Libc } from '../shm/thread/libc.js';
