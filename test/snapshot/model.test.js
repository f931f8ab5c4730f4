import { useTestHeap } from '../support/heap.js';
import { testAgainstModels } from './model.js';

useTestHeap();
testAgainstModels(100);
