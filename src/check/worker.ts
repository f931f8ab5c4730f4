/** The entry point of all the checker's workers. */
import { act } from './actor.js';
import { refuse } from './baton.js';
import { wrapLibrary } from './calls.js';
import { direct } from './director.js';
import { replaceEnvironment } from './environment.js';
import { adoptRealLoop } from './event-loop.js';
import { loadScript } from './script.js';
import { briefing, seat } from './seat.js';
import { useStandIns } from './stand-ins.js';

async function main(): Promise<void> {
  const { thread } = briefing;
  replaceEnvironment();
  wrapLibrary();
  if (briefing.settings.standIns) useStandIns();
  const script = await loadScript();
  adoptRealLoop();
  if (thread === undefined) return direct(script);
  seat.index = thread.index;
  seat.memory = thread.memory;
  return act(script, thread.port);
}

main().then(
  (): never => process.exit(),
  (error: unknown): never => refuse(`the checker failed: ${error}`, error),
);
