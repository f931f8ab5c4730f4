// Serves onecopy's metrics to Prometheus: node examples/prometheus/main.js [PORT]
// To have something to show, a worker reloads a map from a flaky source and is replaced every few seconds.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { contentType, scrape } from './metrics.js';

const server = createServer(async (request, response) => {
  if (request.url !== '/metrics') return response.writeHead(404).end();
  return response.setHeader('Content-Type', contentType).end(await scrape());
});
await once(server.listen(Number(process.argv[2] ?? 9464), '127.0.0.1'), 'listening');
console.log(`http://127.0.0.1:${server.address().port}/metrics`);

for (;;) {
  const worker = new Worker(new URL('./worker.js', import.meta.url));
  await sleep(3000);
  await worker.terminate();
}
