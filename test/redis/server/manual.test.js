import { needsRedis, PAGES, testExamples } from '../../docs/manual.js';
import { startServer } from '../support/server.js';

testExamples(PAGES.filter(needsRedis), async (t) => {
  const server = await startServer();
  t.after(() => server.stop());
  return { REDIS_URL: server.url };
});
