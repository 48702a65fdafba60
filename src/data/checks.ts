// Checks of the values in descriptors and points, which may come from code without types.

export function textOf(value: unknown): string {
  return typeof value === 'string' ? value : '';
}

export function isCount(value: number): boolean {
  return Number.isSafeInteger(value) && value >= 0;
}

export function areBounds(bounds: readonly number[]): boolean {
  return bounds.every((bound, i) => Number.isFinite(bound) && (i === 0 || bound > bounds[i - 1]!));
}
