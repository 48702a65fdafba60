import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Trouble } from './trouble';

/** Starts the other service that the shop calls, on this machine. Returns its port. */
export async function startRecommender(trouble: Trouble | undefined): Promise<number> {
  const server = createServer((_request, response) => {
    if (trouble === 'stuck') return;
    void sleep(15 + 120 * Math.random() ** 3).then(() => {
      if (trouble === 'dependency' && Math.random() < 0.8) response.writeHead(503).end();
      else response.end(JSON.stringify(['teapot', 'tea']));
    });
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return (server.address() as AddressInfo).port;
}
