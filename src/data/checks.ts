// Checks of the values in descriptors and points, which may come from code without types.

export function textOf(value: unknown): string {
  return typeof value === 'string' ? value : '';
}

export function isCount(value: number): boolean {
  return Number.isSafeInteger(value) && value >= 0;
}

export function areBounds(bounds: readonly number[]): boolean {
  if (!Array.isArray(bounds)) return false;
  for (let i = 0; i < bounds.length; i++)
    if (!Number.isFinite(bounds[i]) || (i > 0 && bounds[i] <= bounds[i - 1])) return false;
  return true;
}
