/** Waits for all, so that one's failure stops no other, and then throws the failures together. */
export async function allDone(work: readonly Promise<unknown>[], plural: string): Promise<void> {
  const errors = (await Promise.allSettled(work)).flatMap((result): unknown[] =>
    result.status === 'rejected' ? [result.reason] : [],
  );
  if (errors.length > 1) throw new AggregateError(errors, `${errors.length} ${plural} failed`);
  if (errors.length === 1) throw errors[0];
}
