import { test } from 'node:test';
import { useTestHeap, verifyHeap } from '../support/heap.js';
import * as threads from '../support/threads.js';
import { stress } from './fixtures/stress.js';

useTestHeap({ tiny: true });

test('terminated threads lose no write that returned, and leak nothing', () => stress(threads, verifyHeap));
