import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { userProject } from '../package/project.js';

const EXPECTED = [
  /^onecopy_reloads_total\{name="rates",changed="true"\} [1-9]/m,
  /^onecopy_reload_seconds_total\{name="rates"\} \d/m,
  /^onecopy_load_failures_total\{name="rates"\} [1-9]/m,
  /^onecopy_thread_recoveries_total\{mid_write="(true|false)"\} [1-9]/m,
  /^onecopy_heap_live_bytes [1-9]/m,
  /^onecopy_heap_committed_bytes [1-9]/m,
  /^onecopy_heap_max_bytes [1-9]/m,
  /^onecopy_threads [12]$/m,
  /^onecopy_object_bytes\{name="rates",kind="SnapshotMap"\} [1-9]/m,
];

test("the example serves the heap's figures, and events that happened in its workers", async (t) => {
  const project = await userProject({ files: 'examples/prometheus', packages: ['prom-client'] });
  const server = spawn(process.execPath, [project.path('main.js'), '0'], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  t.after(() => server.kill());
  const url = String(await once(server.stdout, 'data')).trim();
  let text = '';
  for (let tries = 0; tries < 300 && !EXPECTED.every((line) => line.test(text)); tries++) {
    await sleep(200);
    const response = await fetch(url);
    assert.match(response.headers.get('content-type'), /^text\/plain; version=0\.0\.4/);
    text = await response.text();
  }
  for (const line of EXPECTED) assert.match(text, line);
});
