/** A seeded generator, so that a failure can be played again. */
export function seededRandom(seed: number) {
  let state = (seed * 2654435761 + 1) % 2147483647;
  const next = () => (state = (state * 48271) % 2147483647) / 2147483647;
  const below = (limit: number) => Math.floor(next() * limit);
  return { next, below, pick: <T>(items: readonly T[]) => items[below(items.length)] };
}
