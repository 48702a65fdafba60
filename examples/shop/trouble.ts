/** What `--trouble` can stage. */
export const TROUBLES = {
  dependency: 'The recommender fails, and the shop hides it.',
  stuck: 'The recommender hangs, and so do the requests that wait for it. That shows after 30 s.',
  blocked: 'A report blocks the event loop for 1 s in every 5.',
};

export type Trouble = keyof typeof TROUBLES;

export function isTrouble(name: string): name is Trouble {
  return Object.hasOwn(TROUBLES, name);
}

export function blockEventLoop(): void {
  setInterval(() => {
    for (const end = performance.now() + 1000; performance.now() < end;);
  }, 5000).unref();
}
