// Imported by the page and by every worker. In a worker the objects open once attachHeap() has been called.
import { AtomicInteger, AtomicReference, Mutex, SnapshotMap } from 'onecopy';

/** Cities by id, and lists of ids by the start of the name. Being in one map, the two change together. */
export const cities = new SnapshotMap('cities');
/** Held by the worker that reloads the cities, for as long as it lives. */
export const loaderLock = new Mutex('loader lock');
export const loader = new AtomicReference('loader');
export const searches = new AtomicInteger('searches');
/** Searches whose results came from more than one load. */
export const mixed = new AtomicInteger('mixed');
export const samples = new AtomicReference('samples', []);
