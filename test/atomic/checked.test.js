import { checkEach } from '../locks/under-checker.js';

await checkEach(new URL('./fixtures/scenarios.js', import.meta.url));
