// Searches all the time, and reloads the cities if it gets the lock.
import { attachHeap } from 'onecopy';
import { entriesOf, search } from './search.js';
import { cities, loader, loaderLock, mixed, searches } from './state.js';

const letter = () => String.fromCharCode(97 + Math.random() * 26);

function searchAtRandom() {
  for (let i = 0; i < 20; i++) {
    const { found } = search(letter() + letter(), 10);
    if (found.some((city) => city.load !== found[0].load)) mixed.incrementAndGet();
  }
  searches.addAndGet(20);
}

self.onmessage = async ({ data: { heap, name } }) => {
  attachHeap(heap);
  setInterval(searchAtRandom, 20);
  const guard = await loaderLock.lock();
  loader.set({ name, tookOver: guard.abandoned });
  const entries = entriesOf(await (await fetch('/cities.json')).json());
  cities.keepFresh(({ version }) => entries(version + 1), { every: 1500 });
};
