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

export async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as net.AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** A port that refuses connections. It is a client's own, so no other test can be given it. */
export async function refusingPort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as net.AddressInfo;
  const client = net.connect({ port, host: '127.0.0.1', localAddress: '127.0.0.1' });
  onCleanup(() => (client.destroy(), void server.close()));
  await once(client, 'connect');
  return client.localPort!;
}
