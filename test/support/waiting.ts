import { setTimeout as sleep } from 'node:timers/promises';

export { sleep };

export const never = () => new Promise<never>(() => {});

/** Retries until `check` stops throwing, and gives its result. */
export async function eventually<T>(check: () => T | Promise<T>, timeoutMillis = 30_000) {
  const end = performance.now() + timeoutMillis;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > end) throw error;
      await sleep(25);
    }
  }
}

export function deferred<T = void>() {
  let resolve!: (value: T) => void;
  const promise = new Promise<T>((settle) => (resolve = settle));
  return { promise, resolve };
}
