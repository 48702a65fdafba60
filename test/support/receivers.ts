// What takes a job's metrics: the real programs, and a gateway whose answers a test decides.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { temporaryFolder } from './cleanup';
import { freePort, request, serve } from './http';
import { start } from './processes';
import { eventually } from './waiting';

async function startOnLoopback(command: string, args: string[], prefix = '') {
  const address = `127.0.0.1:${await freePort()}`;
  const { output } = start(command, [`--web.listen-address=${address}`, ...args]);
  const url = `http://${address}${prefix}`;
  const scrape = async (headers = {}) => {
    const answer = await request(`${url}/metrics`, { headers });
    expect(answer.status).toBe(200);
    return answer;
  };
  await eventually(scrape);
  return { url, scrape, log: output, text: async () => (await scrape()).text };
}

export const startPushgateway = (prefix = '') =>
  startOnLoopback(
    'prometheus-pushgateway',
    ['--persistence.file=', `--web.route-prefix=${prefix}`],
    prefix,
  );

export async function startNodeExporter() {
  const folder = temporaryFolder();
  const exporter = await startOnLoopback('prometheus-node-exporter', [
    '--collector.disable-defaults',
    '--collector.textfile',
    `--collector.textfile.directory=${folder}`,
  ]);
  return { ...exporter, folder };
}

export interface Received {
  request: IncomingMessage;
  response: ServerResponse;
  text: string;
}

/** Calls `answer` once a request has arrived whole, with how many came before it. */
export async function scriptedGateway(
  answer: (received: Received, before: number) => unknown = ({ response }) => response.end(),
) {
  const received: Received[] = [];
  const url = await serve((request: IncomingMessage, response: ServerResponse) => {
    buffer(request).then(
      (bytes) => {
        const one = { request, response, text: bytes.toString() };
        answer(one, received.push(one) - 1);
      },
      () => {},
    );
  });
  return { url, received };
}
