// heapStats() visits every block and waits for writers, so it is no work for a page's main thread.
import { attachHeap, heapStats } from 'onecopy';
import { cities, samples } from './state.js';

function sample() {
  const { liveBytes, committedBytes } = heapStats();
  const latest = { at: Date.now(), liveBytes, committedBytes, version: cities.version };
  samples.updateAndGet((all) => [...all.filter(({ at }) => at > latest.at - 30_000), latest]);
  setTimeout(sample, 250);
}

self.onmessage = ({ data: { heap } }) => {
  attachHeap(heap);
  sample();
};
