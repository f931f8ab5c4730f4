// Import this in every thread. A diagnostics channel carries only its own thread's messages, and any thread
// may be the one that reloads or recovers, so each adds what it hears to totals that all of them share.
import { subscribe } from 'node:diagnostics_channel';
import { ConcurrentMap } from 'onecopy';

/** By `JSON.stringify([metric, labels])`. */
export const totals = new ConcurrentMap('metrics');

function add(metric, labels, amount = 1) {
  totals.merge(JSON.stringify([metric, labels]), amount, (a, b) => a + b);
}

subscribe('onecopy:reload', ({ name, changed, duration }) => {
  add('reloads', { name, changed });
  add('reload_seconds', { name }, duration / 1000);
});
subscribe('onecopy:load-failure', ({ name }) => add('load_failures', { name }));
subscribe('onecopy:recovery', ({ midWrite }) => add('thread_recoveries', { mid_write: midWrite }));
