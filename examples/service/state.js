// Imported by the main thread and by every worker: the name is all they need to share the map.
import { SnapshotMap } from 'onecopy';

/** Each value is `{ version, record }`, so that a reader can tell which load a record came from. */
export const records = new SnapshotMap('records');

/** Where the comparison posts a `Map` to every worker. */
export const COPIES_CHANNEL = 'copies';
