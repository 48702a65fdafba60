import type { ValueType } from '@opentelemetry/api';

// The API's enum by its fixed values, since loading that package costs more than loading ours.
export const INT = 0 as ValueType.INT;
export const DOUBLE = 1 as ValueType.DOUBLE;
