/** What tests, benchmarks and soaks use of collections/, as `#internal/collections`. The package does not export it. */
export { Queue } from '../collections/queue/layout.js';
export { hasPriority, Priority } from '../collections/queue/priority.js';
