/**
 * Creating a cache, and agreeing on its settings.
 *
 * Openers that give the same `revision` must give the same settings. A higher one replaces them, and a lower one takes
 * them as they are, so old and new code can run side by side and the settings never change back.
 */

import { OnecopyError } from '../../common/errors.js';
import { allocate } from '../../heap/alloc/blocks.js';
import { words } from '../../heap/memory.js';
import type { CellSpec, Handle } from '../../heap/objects/handle.js';
import { self } from '../../heap/self.js';
import { type CacheSettings, describeSettings, REPLACED_CLOCK, type Settings } from '../options.js';
import { Annex, Cache } from './layout.js';
import { finishMaintenance, keepMaintained } from './maintenance.js';
import { DEFAULT_SETTINGS, storeSettings } from './settings.js';
import { locked } from './store.js';
import { emptyTable } from './table.js';
import { type CacheThreadState, stateOf } from './thread-state.js';

/** The label has only what cannot change. */
export function specOf(kind: string, settings: Settings | undefined, { clock }: CacheSettings): CellSpec {
  return {
    kind,
    settings: clock === undefined ? '' : REPLACED_CLOCK,
    anySettings: true,
    bare: settings === undefined && clock === undefined,
    words: Cache.WORDS,
    init(cell: number): void {
      storeSettings(cell, settings ?? DEFAULT_SETTINGS);
      const entries = emptyTable();
      words[cell + Cache.ENTRIES] = entries;
      const flights = emptyTable();
      words[cell + Cache.FLIGHTS] = flights;
      const annex = allocate(Annex.WORDS, Annex.REFS);
      words[cell + Cache.ANNEX] = words[cell + Cache.ANNEX_COPY] = annex;
    },
  };
}

function conflict(cache: CacheThreadState, message: string): OnecopyError {
  return new OnecopyError('ERR_SETTINGS_CONFLICT', cache.name, message);
}

function agree(cache: CacheThreadState, wanted: Settings | undefined, givesClock: boolean): void {
  const hasClock = cache.handle.label.settings === REPLACED_CLOCK;
  const [has, changed] = locked(cache, (cell: number): [Settings, boolean] => {
    const { settings } = cache;
    if (wanted === undefined || wanted.revision <= settings.revision || givesClock !== hasClock)
      return [settings, false];
    // First, so that a death in between costs only a needless look at the entries.
    words[cell + Cache.RETIMED] = 0;
    words[cell + Cache.NEEDS_RETIMING] = 1;
    storeSettings(cell, wanted);
    return [settings, true];
  });
  if (changed) return;
  const exists = `already exists with ${describeSettings(has, hasClock)}`;
  // By the real time this thread would return expired entries, or expire everyone's live ones.
  if (hasClock && !givesClock && (wanted !== undefined || cache.clock === undefined)) {
    throw conflict(cache, `${exists}. Give this thread the same settings and clock.`);
  }
  if (wanted === undefined) return;
  const given = describeSettings(wanted, givesClock);
  if (givesClock !== hasClock)
    throw conflict(cache, `${exists}, not ${given}. Give a clock in every thread, or in none.`);
  if (wanted.revision < has.revision || given === describeSettings(has, hasClock)) return;
  const advice = `To change the settings, add revision: ${has.revision + 1} to them. For another cache, use another name.`;
  throw conflict(cache, `${exists}, not ${given}. ${advice}`);
}

/** This thread's state for the cache, which is maintained from now on. */
export function openCache(
  handle: Handle,
  settings: Settings | undefined,
  { clock }: CacheSettings,
): CacheThreadState {
  const cache = stateOf(handle);
  const check = (): void => {
    agree(cache, settings, clock !== undefined);
    if (clock !== undefined) cache.clock = clock;
    // The change may also be that of another opener, which died before it had finished.
    if (locked(cache, (cell: number): number => words[cell + Cache.NEEDS_RETIMING]) !== 0)
      finishMaintenance(cache);
  };
  // A web worker may not have its heap yet. Otherwise the read buffer is taken now, so that not even a first hit waits.
  if (self.token === 0) {
    if (clock !== undefined) cache.clock = clock;
    cache.checks.push(check);
  } else {
    check();
    cache.cell();
  }
  keepMaintained(cache);
  return cache;
}
