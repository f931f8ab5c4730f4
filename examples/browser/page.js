import { heapHandle } from 'onecopy';
import { drawMatches, drawPlot, drawWorld } from './draw.js';
import { search } from './search.js';
import { cities, loader, mixed, samples, searches } from './state.js';

const element = (id) => document.getElementById(id);
const show = (id, text) => element(id).replaceChildren(text);
const number = (n) => n.toLocaleString('en');
const megabytes = (bytes) => `${Math.round(bytes / 1e6)} MB`;
const countries = new Intl.DisplayNames('en', { type: 'region' });

const workers = new Map();
const terminations = [];

function startWorker() {
  const name = `worker ${workers.size + 1}`;
  const worker = new Worker(new URL('./worker.js', import.meta.url), { type: 'module' });
  worker.postMessage({ heap: heapHandle(), name });
  workers.set(name, worker);
}

function rowOf({ name, country, population }) {
  const row = document.createElement('tr');
  for (const text of [name, countries.of(country), number(population)]) row.insertCell().append(text);
  return row;
}

function showResults() {
  const { found, version } = search(element('query').value);
  element('results').replaceChildren(...found.slice(0, 9).map(rowOf));
  show('answer', `${found.length === 0 ? 'Nothing found' : 'Read by the page'} in version ${version}`);
  drawMatches(element('matches'), found);
}

function showSamples(all) {
  if (all.length === 0) return;
  const { liveBytes, committedBytes, version } = all.at(-1);
  const memory = { '#8493a8': (sample) => sample.committedBytes, '#5fd3a5': (sample) => sample.liveBytes };
  drawPlot(element('memory-plot'), all, memory, terminations);
  drawPlot(element('version-plot'), all, { '#ffb454': (sample) => sample.version }, terminations);
  show('live', megabytes(liveBytes));
  show('committed', megabytes(committedBytes));
  show('version', version);
  show('searches', number(searches.get() >>> 0));
  show('mixed', mixed.get());
}

function showLoader() {
  const { name, tookOver } = loader.get() ?? {};
  if (name === undefined) return;
  show(
    'loader',
    tookOver ? `${name} took over the lock, and reloads` : `${name} holds the lock, and reloads`,
  );
  element('terminate').disabled = false;
}

element('query').oninput = showResults;
element('terminate').onclick = () => {
  const { name } = loader.get();
  workers.get(name).terminate();
  terminations.push(Date.now());
  element('terminate').disabled = true;
  show('loader', `${name} was terminated holding the lock`);
  startWorker();
};

for (let i = 0; i < 3; i++) startWorker();
new Worker(new URL('./monitor.js', import.meta.url), { type: 'module' }).postMessage({ heap: heapHandle() });

let drawn = false;
cities.subscribe((version) => {
  if (version === 0) return;
  if (!drawn) drawWorld(element('world'), cities).then((count) => show('count', number(count)));
  drawn = true;
  showResults();
});
samples.subscribe(() => showSamples(samples.get()));
loader.subscribe(showLoader);
