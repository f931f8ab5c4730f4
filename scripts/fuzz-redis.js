// Fuzzes the reader of the Redis format for longer than the tests do. It needs a build, and no server.
// Usage: node scripts/fuzz-redis.js [INPUTS] [SEED]
import { fuzz } from '../test/redis/support/fuzzer.js';

const [count = 2_000_000, seed = Date.now() % 2 ** 31] = process.argv.slice(2).map(Number);
if (!Number.isInteger(count) || !Number.isInteger(seed) || count < 1) {
  console.error('Usage: node scripts/fuzz-redis.js [INPUTS] [SEED]');
  process.exit(2);
}

console.log(`Trying ${count} inputs from seed ${seed}`);
const showProgress = (done) => process.stderr.write(`${Math.floor((100 * done) / count)}%\r`);
console.table(await fuzz(seed, count, process.stderr.isTTY ? showProgress : undefined));
console.log(`${count} inputs, no fault`);
