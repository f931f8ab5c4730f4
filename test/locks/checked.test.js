import { checkEach } from './under-checker.js';

await checkEach(new URL('./fixtures/scenarios.js', import.meta.url), ['noLostNotification']);
