import { useTestHeap } from '../support/heap.js';
import { testAgainstModels } from './model.js';

useTestHeap({ tiny: true });
testAgainstModels(100);
