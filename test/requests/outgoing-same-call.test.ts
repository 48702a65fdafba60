// The same client program, with and without meterline, sees the same and ends in the same way.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { onCleanup, temporaryFolder } from '../support/cleanup';
import { freePort } from '../support/http';
import { start } from '../support/processes';
import { samplesOf, totalOf } from '../support/samples';
import { eventually } from '../support/waiting';

const { installTool } = require('../../scripts/tools');

/** What each case records, as `status/error.type`. */
const RECORDED: Record<string, string[]> = {
  'fetch 200': ['200/'],
  'fetch 503': ['503/503'],
  'fetch hints': ['200/'],
  'fetch redirect': ['200/', '302/'],
  'fetch cut body': ['200/'],
  'fetch refused': ['/ECONNREFUSED'],
  'fetch reset': ['/ECONNRESET'],
  'fetch hung up': ['/ECONNRESET'],
  'fetch cancelled': ['/'],
  'fetch cancelled with a reason': ['/'],
  'fetch timeout': ['/timeout'],
  'fetch unread': ['200/'],
  'undici 404': ['404/404'],
  'undici refused': ['/ECONNREFUSED'],
  'undici lookup': ['/ENOTFOUND'],
  'undici lookup without a code': ['/_OTHER'],
  'undici cancelled': ['/'],
  'undici timeout': ['/timeout'],
  'undici upgrade': [],
  'undici CONNECT': [],
  'http 200': ['200/'],
  'http 503': ['503/503'],
  'http hints': ['200/'],
  'http redirect': ['302/'],
  'http no listener': ['200/'],
  'http unread': ['200/'],
  'http cut body': ['200/'],
  'http refused': ['/ECONNREFUSED'],
  'http reset': ['/ECONNRESET'],
  'http hung up': ['/ECONNRESET'],
  'http lookup': ['/ENOTFOUND'],
  'http cancelled': ['/'],
  'http destroyed': ['/'],
  'http destroyed with a reason': ['/'],
  'http timeout': ['/timeout'],
  'http idle timeout': ['/timeout'],
  'http idle timeout ignored': ['/'],
  'http upgrade': [],
  'http upgrade in an array': [],
  'http CONNECT': [],
};

/** Serves the cases, and notes what it is sent. */
async function startDependency() {
  const received: string[] = [];
  let hanging = 0;
  const server = http.createServer(async (request, response) => {
    const { url, socket } = request;
    if (url === '/hanging') {
      await eventually(() => expect(hanging).toBeGreaterThan(0));
      hanging--;
      return response.end();
    }
    if (url === '/silent') return;
    received.push(`${request.method} ${url} ${request.rawHeaders}`);
    if (url === '/hang') return hanging++;
    if (url === '/reset') return socket.resetAndDestroy();
    if (url === '/hang-up') return socket.end();
    if (url === '/cut') return response.write('some', () => setTimeout(() => socket.end(), 50));
    // A client whose body is unread ends only when its connection does.
    if (url === '/large') return response.setHeader('connection', 'close').end('x'.repeat(30_000));
    if (url === '/redirect') return response.writeHead(302, { location: '/200' }).end();
    if (url === '/hints') response.writeEarlyHints({ link: '</a.css>; rel=preload' });
    response.writeHead(Number(url!.slice(1)) || 200).end('body');
  });
  const switching = '101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: test';
  for (const [event, head] of Object.entries({ upgrade: switching, connect: '200 OK' }))
    server.on(event, (_, socket) => socket.on('error', () => {}).end(`HTTP/1.1 ${head}\r\n\r\n`));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => (server.closeAllConnections(), server.close()));
  return { origin: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, received };
}

const FLAGS: Record<string, string[]> = {
  bun: ['--no-install'],
  deno: ['run', '--allow-all', '--no-lock'],
};

/** Neither Bun nor Deno is to look for updates or send crash reports. */
const OFFLINE = { DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };

async function compare(runtime: string, cases: string[]) {
  const { origin, received } = await startDependency();
  const refused = `http://127.0.0.1:${await freePort()}`;
  const program = runtime === 'node' ? process.execPath : installTool(runtime).program;
  const run = async (report?: string) => {
    const settings = JSON.stringify({ origin, refused, cases, report });
    const args = [...(FLAGS[runtime] ?? []), 'test/fixtures/outgoing-client.cjs', settings];
    return { ...(await start(program, args, OFFLINE).ended()), received: received.splice(0) };
  };
  const report = join(temporaryFolder(), 'scrapes.json');
  const bare = await run();
  expect(await run(report)).toEqual(bare);
  return { ...bare, scrapes: () => JSON.parse(readFileSync(report, 'utf8')) };
}

/** The program's own OPTIONS calls only ask the server when to give up. */
function recordedIn(scrapes: Record<string, string>) {
  const outcomes = (body: string) =>
    samplesOf(body, 'http_client_request_duration_seconds_count', { http_request_method: 'GET' })
      .flatMap(({ labels, value }) =>
        Array(value).fill(`${labels.http_response_status_code ?? ''}/${labels.error_type ?? ''}`),
      )
      .sort();
  return Object.fromEntries(Object.entries(scrapes).map(([name, body]) => [name, outcomes(body)]));
}

const stillActive = (scrapes: Record<string, string>) =>
  Object.keys(scrapes).filter((name) =>
    totalOf(scrapes[name], 'http_client_active_requests', { http_request_method: 'GET' }),
  );

describe.each(['node', 'node26'])('on %s', (runtime) => {
  test('calls are the same when watched, and each is recorded by its outcome', async () => {
    const { code, output, scrapes } = await compare(runtime, Object.keys(RECORDED));
    expect({ code, output }).toMatchObject({ code: 0 });
    expect(recordedIn(scrapes())).toEqual(RECORDED);
    expect(stillActive(scrapes())).toEqual([]);
    expect(scrapes()['http CONNECT'] + scrapes()['undici CONNECT']).not.toContain('http_client');
  }, 60_000);

  test.each([
    ['http refused', 1, 'ECONNREFUSED'],
    ['http reset', 1, 'ECONNRESET'],
    ['http cut body', 0, ''],
    ['fetch refused', 1, 'ECONNREFUSED'],
  ])('an error that nobody handles ends the program alike: %s', async (name, code, text) => {
    expect(await compare(runtime, [`unhandled ${name}`])).toMatchObject({
      code,
      output: expect.stringContaining(text),
    });
  });
});

test.each([
  ['bun', 'fetch and node:http'],
  ['deno', 'node:http'],
])(
  'on %s calls are the same when watched, and those of %s are seen',
  async (runtime, clients) => {
    const isSeen = (name: string) => clients.includes(name.split(' ')[0]);
    const cases = Object.keys(RECORDED).filter((name) => !name.startsWith('undici'));
    const { code, output, scrapes } = await compare(runtime, cases);
    expect({ code, output }).toMatchObject({ code: 0 });
    expect(recordedIn(scrapes())).toEqual(
      Object.fromEntries(cases.map((name) => [name, isSeen(name) ? RECORDED[name] : []])),
    );
    expect(stillActive(scrapes())).toEqual([]);
  },
  60_000,
);
