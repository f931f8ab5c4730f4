/** One clock for a host: `CLOCK_MONOTONIC`, as it reads outside any time namespace. */
import { readFileSync } from 'node:fs';
import { isNode } from '../../platform/runtime.js';
import type { Libc } from './libc.js';

const CALIBRATIONS: number = 5;

/** That clock in Node. In Bun and Deno it runs at the same rate from another start. */
function runtimeClock(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds * 1e3 + nanoseconds / 1e6;
}

/** What a container's time namespace adds to the host's clock (time_namespaces(7)). */
function namespaceOffset(): number {
  try {
    const found = /^monotonic\s+(-?\d+)\s+(\d+)/m.exec(readFileSync('/proc/self/timens_offsets', 'latin1'));
    return found === null ? 0 : Number(found[1]) * 1e3 + Number(found[2]) / 1e6;
  } catch {
    return 0;
  }
}

export function hostClock(libc: Libc): () => number {
  let offset = 0;
  if (!isNode) {
    // A pause between the two readings can only make the difference smaller.
    const differences = Array.from(
      { length: CALIBRATIONS },
      (): number => libc.monotonicTime() - runtimeClock(),
    );
    offset = Math.max(...differences);
  }
  offset -= namespaceOffset();
  return (): number => runtimeClock() + offset;
}
