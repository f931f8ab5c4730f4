/** What JSON, YAML and TOML share: building the tree, and turning it into items. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, quote } from '../../common/errors.js';
import type { Item, ParseContext } from '../load/context.js';
import { REHASH_BYTES } from '../load/memory-guard.js';
import { isRecord } from '../options.js';
import { listNames } from './csv/columns.js';

/** About what a value and its item take, and what an element takes more while its array grows. */
const VALUE_BYTES: number = 128;
const ELEMENT_BYTES: number = 24;
const BATCH: number = 2048;
/** Items come from the root or from one of its members, so deeper containers need no line numbers. */
const DEEPEST_LISTED: number = 1;

type Container = unknown[] | Record<string, unknown>;

/** Assigns a field, even one named `__proto__`. */
export function setField(record: Record<string, unknown>, name: string, value: unknown): void {
  if (name !== '__proto__') record[name] = value;
  else Object.defineProperty(record, name, { value, enumerable: true, writable: true, configurable: true });
}

/** A number if that holds the integer exactly. */
export function narrowed(integer: bigint): number | bigint {
  return Number.isSafeInteger(Number(integer)) ? Number(integer) : integer;
}

/** Fills one array or object, and notices a repeated name. */
export class ContainerBuilder {
  readonly value: Container;
  /** Its children with their lines, in the file's order. */
  readonly items: Item[] = [];
  readonly #context: ParseContext;

  constructor(context: ParseContext, value: Container) {
    this.#context = context;
    this.value = value;
  }

  /** `name` is for an object's members only. `source` is a scalar as the file writes it. */
  add(name: string | undefined, value: unknown, line: number | undefined, source?: string): void {
    const growth = this.items.length * (name === undefined ? ELEMENT_BYTES : REHASH_BYTES);
    this.#context.memory.keep(VALUE_BYTES + (typeof value === 'string' ? 8 * value.length : 0), growth);
    if (name === undefined) {
      (this.value as unknown[]).push(value);
      this.items.push({ value, line });
      return;
    }
    if (Object.hasOwn(this.value, name)) {
      const { duplicates = 'error' } = this.#context.options;
      if (duplicates === 'first') return;
      const earlier = (item: Item): boolean => item.name === name;
      if (duplicates === 'error') throw this.#context.duplicate(name, this.items.find(earlier)?.line, line);
      this.#context.spellings.get(this.value)?.delete(name);
    }
    setField(this.value as Record<string, unknown>, name, value);
    this.items.push({ value, line, name, spelling: this.#noteSpelling(name, value, source) });
  }

  #noteSpelling(name: string, value: unknown, source: string | undefined): string | undefined {
    if (source === undefined || !this.#context.wantsText(name) || source === String(value)) return undefined;
    const { spellings } = this.#context;
    spellings.set(this.value, (spellings.get(this.value) ?? new Map()).set(name, source));
    return source;
  }
}

/** A parsed file. */
export class Tree {
  readonly #context: ParseContext;
  readonly #children: Map<unknown, Item[]> = new Map();

  constructor(context: ParseContext) {
    this.#context = context;
  }

  /** Notes the lines of a finished container, whose depth is 0 if it is the root, and returns it. */
  finish({ value, items }: ContainerBuilder, depth: number): Container {
    const { at, key } = this.#context.options;
    const wanted = depth === 0 || (depth <= DEEPEST_LISTED && (Array.isArray(value) ? (at ?? key) : at));
    if (wanted) this.#children.set(value, items);
    return value;
  }

  /** The children of a finished container, with their lines if those were noted. */
  childrenOf(container: Container): Item[] {
    const named = !Array.isArray(container);
    // Only what a YAML alias brings up from further down has no lines.
    return (
      this.#children.get(container) ??
      Object.entries(container).map(
        ([name, value]: [string, unknown]): Item => ({
          value,
          line: undefined,
          name: named ? name : undefined,
        }),
      )
    );
  }

  async *items(root: unknown): AsyncGenerator<Item[]> {
    const container = this.#chosen(root);
    this.#context.detected.named = !Array.isArray(container);
    const items = this.childrenOf(container);
    for (let i = 0; i < items.length; i += BATCH) {
      yield items.slice(i, i + BATCH);
      await nextTurn();
    }
  }

  #chosen(root: unknown): Container {
    const { at, key } = this.#context.options;
    let chosen = root;
    const names = isRecord(chosen) ? Object.keys(chosen) : [];
    if (at !== undefined) {
      if (!names.includes(at)) {
        const present = names.length === 0 ? '' : ` It has ${listNames(names)}.`;
        const message = `the document has no member ${quote(at)}.${present} Correct the at option.`;
        throw this.#context.error('ERR_FILE_FORMAT', message, { option: 'at' });
      }
      chosen = (chosen as Record<string, unknown>)[at];
    } else if (key !== undefined && names.length === 1) {
      // Records under a single name, which is the only way that TOML can list them.
      const only = (chosen as Record<string, unknown>)[names[0]];
      if (Array.isArray(only)) chosen = only;
    }
    if (Array.isArray(chosen) || isRecord(chosen)) return chosen;
    const message = `expected an array or an object, but found ${describe(chosen)}. Check the format option.`;
    throw this.#context.error('ERR_FILE_FORMAT', message, { option: 'format' });
  }
}
