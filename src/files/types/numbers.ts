/** Numbers as people and spreadsheets write them. */
import type { DecimalMark } from '../options.js';
import { Malformed } from './malformed.js';

/** A number as programs write it. */
export const PLAIN_NUMBER: RegExp = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;
/** Longer text is refused before any pattern or bigint has to work through it. */
const MAX_LENGTH: number = 400;

/** Thousands are grouped in threes, or in India in twos before the last three. */
function grammar(decimal: string, groups: string): RegExp {
  const grouped = `[1-9]\\d{0,2}(?:(?:[${groups}]\\d{3})+|(?:[${groups}]\\d{2})+[${groups}]\\d{3})`;
  return new RegExp(`^(?=[${decimal}]?\\d)(${grouped}|\\d*)(?:[${decimal}](\\d*))?(e[-+]?\\d+)?$`, 'i');
}

const GRAMMARS: Record<DecimalMark, RegExp> = { '.': grammar('.', ",' "), ',': grammar(',', ".' ") };

/** Text with its sign taken off, and ASCII in place of typographic and full-width forms. */
function unsigned(text: string): [sign: string, digits: string] {
  const plain = text
    .replace(/[\uff08-\uff19]/g, (wide: string): string => wide.normalize('NFKC'))
    .replace(/[\u2212\u2013]/g, '-')
    .replace(/\u2019/g, "'")
    .replace(/\s/g, ' ')
    .replace(/^([-+(]?)[$€£¥₹] ?| ?[$€£¥₹](?=[-)]?$)/, '$1');
  const negative = /^(?:-(.+)|(.+)-|\((.+)\))$/.exec(plain);
  return negative === null
    ? ['', plain.replace(/^\+/, '')]
    : ['-', negative[1] ?? negative[2] ?? negative[3]];
}

/** The number as JavaScript writes it, if it can be read with that decimal mark. */
function readWith(mark: DecimalMark, sign: string, digits: string): string | undefined {
  const match = GRAMMARS[mark].exec(digits);
  if (match === null) return undefined;
  const [, whole, fraction, exponent = ''] = match;
  return `${sign}${whole.replace(/\D/g, '') || '0'}${fraction ? `.${fraction}` : ''}${exponent}`;
}

/** Reads the numbers of one column, whose plain cells say what its ambiguous ones mean. */
export class NumberReader {
  readonly #stated: DecimalMark | undefined;
  readonly #pointByDefault: boolean;
  readonly #seen: Set<DecimalMark> = new Set();
  /** A cell such as `1.234` has been read as a fraction with no other cell to go by. */
  #assumed: boolean = false;

  /** `pointByDefault`: whether `1.234` is a fraction when no other cell says. */
  constructor(stated: DecimalMark | undefined, pointByDefault: boolean) {
    this.#stated = stated;
    this.#pointByDefault = pointByDefault;
  }

  /** Notes which decimal mark `text` shows the column to have, if any. */
  learn(text: string): void {
    if (text.length <= MAX_LENGTH) this.#readings(text);
  }

  /** The number as JavaScript writes it. */
  read(text: string): string {
    if (text.length > MAX_LENGTH) throw new Malformed('is too long to be a number');
    if (this.#stated !== ',' && PLAIN_NUMBER.test(text)) {
      const settled = this.#stated === '.' || (this.#seen.has('.') && this.#seen.size === 1);
      if (settled || !text.includes('.')) return text;
    }
    const [point, comma] = this.#readings(text);
    if (point === undefined && comma === undefined) throw new Malformed('is not a number');
    if (this.#stated !== undefined) {
      const number = this.#stated === '.' ? point : comma;
      if (number !== undefined) return number;
      throw new Malformed(`is not a number with the decimal mark '${this.#stated}'`, 'decimal');
    }
    if (this.#assumed && this.#seen.has(',')) {
      throw new Malformed(
        "has a decimal comma, unlike cells above. Set the decimal option to '.' or ','",
        'decimal',
      );
    }
    if (point === undefined || comma === undefined || point === comma) return (point ?? comma) as string;
    if (this.#seen.size === 1) return this.#seen.has('.') ? point : comma;
    if (this.#seen.size === 0 && this.#pointByDefault && text.includes('.')) {
      this.#assumed = true;
      return point;
    }
    throw new Malformed(`could be ${point} or ${comma}. Set the decimal option to '.' or ','`, 'decimal');
  }

  #readings(text: string): [point: string | undefined, comma: string | undefined] {
    const [sign, digits] = unsigned(text);
    const point = readWith('.', sign, digits);
    const comma = readWith(',', sign, digits);
    if ((point === undefined) !== (comma === undefined)) this.#seen.add(point === undefined ? ',' : '.');
    return [point, comma];
  }
}

/** `text` is a plain number. */
export function toNumber(text: string): number {
  const number = Number(text);
  if (Math.abs(number) <= Number.MAX_SAFE_INTEGER) return number;
  if (!Number.isFinite(number)) throw new Malformed('is too large for a number');
  if (/e/i.test(text) || BigInt(number) === BigInt(text.split('.')[0])) return number;
  throw new Malformed('has too many digits for a number, which would round it');
}

/** `text` is a plain number. */
export function toBigInt(text: string): bigint {
  const digits = /^([-+]?\d+)(\.0*)?$/.exec(text)?.[1];
  if (digits === undefined) throw new Malformed('is not a whole number written in full');
  return BigInt(digits);
}
