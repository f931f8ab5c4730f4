import type * as Fs from 'node:fs';
import { builtin } from './builtin.js';
import { mayReadProc } from './linux-tasks.js';

const KIBIBYTE: number = 1024;

function numberIn(file: string, pattern: RegExp): number {
  return Number(pattern.exec(builtin<typeof Fs>('node:fs')?.readFileSync(file, 'latin1') ?? '')?.[1]);
}

/** The bytes of address space that `ulimit -v` still allows, or `Infinity` if there is no limit or no telling. */
export function spareAddressSpace(): number {
  try {
    const limit = mayReadProc() ? numberIn('/proc/self/limits', /^Max address space\s+(\d+)/m) : Number.NaN;
    if (Number.isNaN(limit)) return Number.POSITIVE_INFINITY;
    return limit - KIBIBYTE * (numberIn('/proc/self/status', /^VmSize:\s+(\d+)/m) || 0);
  } catch {
    return Number.POSITIVE_INFINITY;
  }
}
