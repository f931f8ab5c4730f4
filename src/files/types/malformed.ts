import type { FileOptions } from '../options.js';

/** Why text cannot be converted. Whoever catches it knows the line and the column. */
export class Malformed {
  /** Completes a sentence about the value, such as "is not a number". */
  readonly fault: string;
  readonly option: keyof FileOptions;

  constructor(fault: string, option: keyof FileOptions = 'types') {
    this.fault = fault;
    this.option = option;
  }
}
