import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { onCleanup } from './cleanup';

/** Serves on a free loopback port until the test ends. Gives the origin. */
export async function serve(listener: any) {
  const server = http.createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onCleanup(() => {
    server.closeAllConnections();
    server.close();
  });
  return `http://127.0.0.1:${(server.address() as net.AddressInfo).port}`;
}

/** Resolves with the response's head; the body is left unread. */
export function open(url: string, { body, ...options }: any = {}) {
  return new Promise<http.IncomingMessage>((resolve, reject) => {
    const sent = (url.startsWith('https') ? https : http).request(
      url,
      { agent: false, ...options },
      resolve,
    );
    onCleanup(() => sent.destroy());
    sent.on('error', reject).end(body);
  });
}

/** Sends only the headers it is given, and does not decompress. */
export async function request(url: string, options?: any) {
  const response = await open(url, options);
  const bytes = await buffer(response);
  return { status: response.statusCode, headers: response.headers, bytes, text: bytes.toString() };
}

export function rawConnection(url: string, text: string) {
  const { hostname, port } = new URL(url);
  const socket = net.connect(Number(port), hostname).on('error', () => {});
  onCleanup(() => socket.destroy());
  socket.write(text);
  return socket;
}

/** Each worker has ports of its own, below those that the kernel gives to `listen(0)` and to clients. */
const PORTS_PER_WORKER = 500;
const FIRST_PORT = 20_000 + (Number(process.env.JEST_WORKER_ID ?? 0) % 24) * PORTS_PER_WORKER;
let nextPort = randomInt(PORTS_PER_WORKER);

/** A port that no other test takes, so it refuses connections until this one listens on it. */
export async function freePort() {
  for (let tries = 0; tries < PORTS_PER_WORKER; tries++) {
    const port = FIRST_PORT + (nextPort++ % PORTS_PER_WORKER);
    const server = net.createServer().listen(port, '127.0.0.1');
    try {
      await once(server, 'listening');
    } catch {
      continue;
    }
    await new Promise((resolve) => server.close(resolve));
    return port;
  }
  throw new Error(`No port from ${FIRST_PORT} on is free`);
}
