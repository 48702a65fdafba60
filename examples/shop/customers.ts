const TICK_MILLIS = 25;

/** So that a shop that hangs does not run out of sockets. */
const MAX_WAITING = 100;

/** Sends the shop on this machine about 25 requests a second, in waves, while the process lives. */
export function sendCustomers(port: number): void {
  async function send(method: string, path: string): Promise<number> {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { method });
    await response.arrayBuffer();
    return response.status;
  }

  let waiting = 0;
  async function recommendations(): Promise<void> {
    if (waiting >= MAX_WAITING) return;
    waiting++;
    await send('GET', '/recommendations').finally(() => waiting--);
  }

  async function visit(): Promise<void> {
    const product = `/products/${Math.random() < 0.8 ? 'tea' : 'teapot'}`;
    const wish = Math.random();
    if (wish < 0.55) await send('GET', product);
    else if (wish < 0.85) await recommendations();
    else if ((await send('POST', `${product}/orders`)) === 409)
      await send('POST', `${product}/deliveries`);
  }

  setInterval(() => {
    const busyness = 0.6 + 0.3 * Math.sin(performance.now() / 9000);
    // A customer who finds the shop closed just leaves.
    if (Math.random() < busyness) visit().catch(() => undefined);
  }, TICK_MILLIS).unref();
}
