/** Notes what happens, in the scenario's terms. Only the rerun of a failed schedule is traced. */
import { inspect, types } from 'node:util';
import { send } from './mail.js';
import type { Note } from './messages.js';
import { seat, stage } from './seat.js';
import { currentSite } from './sites.js';
import { Control, Phase } from './stage.js';

const { control } = stage;
/** `verify` may take millions of steps, and each note costs a stack trace. */
const MAX_NOTES: number = 100_000;
const LONGEST_VALUE: number = 48;

const names: WeakMap<object, string> = new WeakMap();

export function tracing(): boolean {
  if (control[Control.TRACING] === 0 || seat.unwinding || control[Control.NOTES] > MAX_NOTES) return false;
  return control[Control.PHASE] === Phase.RACING || control[Control.PHASE] === Phase.VERIFYING;
}

export function note(content: Omit<Note, 'order' | 'seat'>, index: number = seat.index): void {
  send({ type: 'note', note: { ...content, seat: index, order: control[Control.NOTES]++ } });
}

/** Records what the scenario calls an object. */
export function christen(object: object, name: string): void {
  if (!names.has(object)) names.set(object, name);
}

export function nameOf(object: object): string | undefined {
  return names.get(object);
}

/** A value in a few characters. It runs none of the value's code, which could take steps. */
export function show(value: unknown): string {
  if (typeof value === 'function') return 'fn';
  if (types.isGeneratorObject(value)) return 'iterator';
  if (types.isNativeError(value)) return value.name;
  const name = typeof value === 'object' && value !== null ? names.get(value) : undefined;
  if (name !== undefined) return name;
  const text = inspect(value, { customInspect: false, depth: 3, breakLength: Infinity, compact: true });
  const line = text.replace(/\n\s*/g, ' ');
  return line.length > LONGEST_VALUE ? `${line.slice(0, LONGEST_VALUE - 1)}…` : line;
}

export function noteStep(operation: string, view: Int32Array, args: unknown[], result: unknown): void {
  const { site, source, entry } = currentSite();
  const target = names.get(view) ?? (view.buffer === seat.memory?.heap ? 'heap' : view.constructor.name);
  const given = args.filter((arg: unknown): boolean => arg !== undefined).map(show);
  const outcome = result === undefined ? '' : ` -> ${show(result)}`;
  const text = `Atomics.${operation}(${[target, ...given].join(', ')})${outcome}`;
  note({ type: source === undefined ? 'outer' : 'inner', text, site, source, entry });
}

export function noteEvent(text: string): void {
  const { site, source, entry } = currentSite();
  const internal = source !== undefined && !text.startsWith('warning');
  note(internal ? { type: 'inner', text, site, source, entry } : { type: 'event', text });
}

export function noteDeath(victim: number): void {
  if (tracing()) note({ type: 'death', text: 'is terminated' }, victim);
}
