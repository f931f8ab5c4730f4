// Runs the conformance suite on Node, Bun or Deno. The process must then end by itself.
import assert from 'node:assert/strict';
import process from 'node:process';
import * as onecopy from 'onecopy';
import { serverCases } from './cases/servers.js';
import { runCases } from './run.js';
import { spawn } from './threads.js';

onecopy.configure();
const { Bun, Deno } = globalThis;
console.log(Bun ? `Bun ${Bun.version}` : Deno ? `Deno ${Deno.version.deno}` : `Node ${process.version}`);

const failed = await runCases({ onecopy, assert, spawn, log: console.log }, serverCases);
if (failed.length > 0) process.exit(1);
