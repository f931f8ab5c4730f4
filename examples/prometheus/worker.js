import './events.js';
import { SnapshotMap } from 'onecopy';

/** Stands in for a source that is down every third time. */
let calls = 0;
function loadRates() {
  if (++calls % 3 === 0) throw new Error('The rates service is down');
  return [['EUR', 1 + Math.random() / 10]];
}

new SnapshotMap('rates').keepFresh(loadRates, { every: 200, onError() {} });
// A real worker is kept alive by its work.
setInterval(() => {}, 60_000);
