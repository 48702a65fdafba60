import type { Rule } from './finding';
import {
  heapNearLimit,
  labelFlooding,
  loopBlocked,
  loopSaturated,
  memoryNearLimit,
  workerStuck,
} from './process-rules';
import {
  dependencyFailing,
  dependencyHanging,
  dependencySlow,
  requestsStuck,
  routeFailing,
  routeSlow,
  serviceFailing,
} from './traffic-rules';

/** In the order of the page: causes come before their symptoms. */
export const RULES: readonly Rule[] = [
  workerStuck,
  heapNearLimit,
  memoryNearLimit,
  loopBlocked,
  loopSaturated,
  dependencyHanging,
  dependencyFailing,
  dependencySlow,
  requestsStuck,
  routeFailing,
  serviceFailing,
  routeSlow,
  labelFlooding,
];
