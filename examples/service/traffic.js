/** Keeps every worker of a pool busy with lookups, and measures them and the reloads that happen meanwhile. */
export class Traffic {
  lookups = 0;
  mixed = 0;
  missing = 0;
  /** For each reload, the milliseconds from its start until every worker had answered from it. */
  reloadTimes = [];
  #pool;
  #reloads = new Map();
  #startedAt = performance.now();
  #endedAt;
  #clients;
  #failure;

  /** `published()` gives the newest version that has been handed to the workers. */
  constructor(pool, task, published) {
    this.#pool = pool;
    const client = async () => {
      while (this.#endedAt === undefined)
        this.#count(await pool.run({ published: published() }, { name: task }));
    };
    this.#clients = Promise.all(Array.from({ length: pool.maxThreads }, client)).catch((error) => {
      this.#failure = error;
    });
  }

  get seconds() {
    return ((this.#endedAt ?? performance.now()) - this.#startedAt) / 1000;
  }

  get reloading() {
    return this.#reloads.size !== 0;
  }

  beginReload(version) {
    this.#reloads.set(version, { startedAt: performance.now(), threads: new Set() });
  }

  throwIfFailed() {
    if (this.#failure !== undefined) throw this.#failure;
  }

  async stop() {
    this.#endedAt = performance.now();
    await this.#clients;
    this.throwIfFailed();
  }

  #count({ threadId, version, lookups, mixed, missing }) {
    this.lookups += lookups;
    this.mixed += mixed;
    this.missing += missing;
    for (const [reloaded, { startedAt, threads }] of this.#reloads) {
      if (version < reloaded || threads.add(threadId).size < this.#pool.maxThreads) continue;
      this.reloadTimes.push(performance.now() - startedAt);
      this.#reloads.delete(reloaded);
    }
  }
}
