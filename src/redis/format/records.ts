/** What batches hold: a snapshot's items, or a delta's edits. */
import type { Key } from '../../values/types.js';
import { Budget, Cost } from './budget.js';
import { type Kind, Op } from './tags.js';
import { ValueReader } from './value-reader.js';
import type { ValueWriter } from './value-writer.js';

/** A map's `[key, value]`, a set's key, or a reference's one value. */
export type Item = unknown;

/** Copy `keep` items of the base, then remove or change the next one, or insert one before it. */
export interface Edit {
  readonly op: Op;
  readonly keep: number;
  readonly key: Key;
  /** What takes the key's place; nothing for a removal. */
  readonly item: Item;
}

export function keyOf(kind: Kind, item: Item): Key {
  return kind === 'map' ? (item as [Key, unknown])[0] : (item as Key);
}

export function sameKey(a: Key, b: Key): boolean {
  return a === b || Object.is(a, b);
}

export function writeItem(writer: ValueWriter, kind: Kind, item: Item): void {
  writer.value(keyOf(kind, item));
  if (kind === 'map') writer.value((item as [Key, unknown])[1]);
}

export function writeEdit(writer: ValueWriter, kind: Kind, { op, keep, key, item }: Edit): void {
  writer.byte(op);
  writer.varint(keep);
  if (op === Op.REMOVE) writer.value(key);
  else writeItem(writer, kind, item);
}

export function readItems(name: string, kind: Kind, batch: Buffer): Item[] {
  const budget = new Budget(name);
  const reader = new ValueReader(name, batch, budget);
  const items: Item[] = [];
  while (!reader.done) {
    budget.spend(Cost.OBJECT);
    if (kind === 'map') items.push([reader.key(), reader.value(0)]);
    else items.push(kind === 'set' ? reader.key() : reader.value(0));
  }
  return items;
}

/** Edits are kept until all have been read, so their batches share a `budget`. */
export function readEdits(
  name: string,
  kind: Kind,
  batch: Buffer,
  budget: Budget = new Budget(name),
): Edit[] {
  const reader = new ValueReader(name, batch, budget);
  const edits: Edit[] = [];
  while (!reader.done) {
    budget.spend(Cost.OBJECT);
    const op: Op = reader.byte();
    if (op > Op.INSERT || (op === Op.CHANGE && kind !== 'map')) reader.fail('an edit is of no known kind');
    const keep = reader.varint();
    const key = reader.key();
    const item = op === Op.REMOVE ? undefined : kind === 'map' ? [key, reader.value(0)] : key;
    edits.push({ op, keep, key, item });
  }
  return edits;
}
