import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { browserBundle } from '../package/browser-bundle.js';

const UNBUNDLED = "export * from './node_modules/onecopy/dist/index.js';";

/**
 * Serves a project's scripts to cross-origin isolated pages. Any other path gives `page`, and what a page posts
 * goes to `onPost`. /onecopy.js is the library: a minified bundle for browsers, unless `bundled` is false.
 */
export async function serve(project, { page = '<!doctype html>', onPost, bundled = true } = {}) {
  const library = bundled ? await browserBundle("export * from 'onecopy';", project.dir) : UNBUNDLED;
  const server = createServer(async (request, response) => {
    const { pathname } = new URL(request.url, 'http://127.0.0.1');
    if (request.method === 'POST') onPost(pathname, await text(request));
    response.setHeader('Cross-Origin-Opener-Policy', 'same-origin');
    response.setHeader('Cross-Origin-Embedder-Policy', 'require-corp');
    if (pathname === '/strict') response.setHeader('Content-Security-Policy', "connect-src 'self'");
    const isScript = pathname.endsWith('.js');
    response.setHeader('Content-Type', isScript ? 'text/javascript' : 'text/html');
    if (pathname === '/onecopy.js') return response.end(library);
    response.end(isScript ? await readFile(project.path(pathname)) : page);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return server;
}
