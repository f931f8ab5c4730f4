/** The entry point of all the checker's workers. */
import { once } from 'node:events';
import { type MessagePort, parentPort } from 'node:worker_threads';
import { act } from './actor.js';
import { refuse } from './baton.js';
import { wrapLibrary } from './calls.js';
import { replaceEnvironment } from './environment.js';
import { adoptRealLoop } from './event-loop.js';
import { loadScript } from './script.js';
import { briefing, type Role, seat } from './seat.js';
import { useStandIns } from './stand-ins.js';

async function main(): Promise<void> {
  replaceEnvironment();
  wrapLibrary();
  if (briefing.settings.standIns) useStandIns();
  const script = await loadScript();
  adoptRealLoop();
  if (briefing.directs) return (await import('./director.js')).direct(script);
  const [role]: Role[] = await once(parentPort as MessagePort, 'message');
  Object.assign(seat, role);
  return act(script, role.port);
}

main().then(
  (): never => process.exit(),
  (error: unknown): never => refuse(`the checker failed: ${error}`, error),
);
