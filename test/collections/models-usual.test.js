import { useTestHeap } from '../support/heap.js';
import { testAgainstModels } from './models.js';

useTestHeap();
testAgainstModels();
