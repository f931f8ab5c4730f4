import { Mutex, SnapshotMap } from 'onecopy';

const map = new SnapshotMap('visits');
globalThis.neverReleased = [map.snapshot(), new Mutex('never unlocked').tryLock()];
map.update((draft) => draft.set('count', (draft.get('count') ?? 0) + 1));
