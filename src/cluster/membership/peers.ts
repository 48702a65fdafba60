// The protocol between members. The asker sends the milliseconds it can wait and a newline; the
// member sends one byte at once, to show that its event loop turns, and one when it has saved.
//
// Members of commit 8534278 know only that much, and pass over the additions. A peek ends in
// a question mark and closes its half of the connection, upon which they hang up. An asker that has
// stopped waiting says so with one more byte. An exclamation mark may follow the milliseconds.
import { connect, createServer, type Server, type Socket } from 'node:net';
import { Deadline } from '../../support/deadline';
import { codeOf } from '../../support/diagnostics';

const ACK = 'H';
const SAVED = 'S';
const FAILED = 'F';
const PEEK = '?';
const PROMETHEUS_SCRAPING = '!';
const GAVE_UP = 'G';

/** A member that shows no sign of life for this long is not waited for. */
const ACK_TIMEOUT_MILLIS = 1000;
const MAX_REQUEST_LENGTH = 32;

/** There may be hundreds of sockets after a crash loop, and descriptors are limited. */
const PROBES_AT_ONCE = 64;

/** `stale` is a member that may be alive but has not saved a fresh snapshot. */
export type Liveness = 'live' | 'stale' | 'dead';

export interface SaveRequest {
  /** How long the member may wait for its callbacks. */
  readonly millis: number;
  readonly isPeek: boolean;
  /** Of a scrape: it is Prometheus's. Of a peek: the asker knows that the cluster is scraped. */
  readonly isPrometheusScraping: boolean;
}

/** Handles other members' requests to save. */
export interface SaveHandler {
  /** Collects and saves, and returns whether that worked. Never rejects. */
  saveOnRequest(
    deadline: Deadline,
    isPeek: boolean,
    isPrometheusScraping: boolean,
  ): Promise<boolean>;
  /** The scrape went on without what `saveOnRequest` saved. */
  skipNextExpiry(): void;
}

/** Those of `items` whose sockets prove that they are dead. */
export async function filterDead<Item>(
  items: readonly Item[],
  socketPathOf: (item: Item) => string,
): Promise<Item[]> {
  const dead: Item[] = [];
  for (let from = 0; from < items.length; from += PROBES_AT_ONCE) {
    const probes = items.slice(from, from + PROBES_AT_ONCE).map(async (item) => {
      if (await isDead(socketPathOf(item))) dead.push(item);
    });
    await Promise.all(probes);
  }
  return dead;
}

/**
 * Only a refused connection proves death: the kernel accepts one for a frozen process. Linux does
 * not refuse when a socket's backlog is full. On a system that does, a member that is frozen
 * through over a hundred restarts of others can be taken for dead.
 */
function isDead(socketPath: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(socketPath, () => {
      socket.destroy();
      resolve(false);
    });
    socket.on('error', (error) => resolve(codeOf(error) === 'ECONNREFUSED'));
  });
}

interface PendingSave {
  readonly socket: Socket;
  /** Neither promise rejects; both resolve at the latest when the connection ends. */
  readonly acked: Promise<unknown>;
  /** `undefined` if the connection ended without showing whether the member lives. */
  readonly answer: Promise<Liveness | undefined>;
}

/** Asks other members to save. */
export class Peers {
  private readonly sockets = new Set<Socket>();
  /** A request not yet acknowledged, by socket path. No more are sent, or they would fill the backlog. */
  private readonly unacked = new Map<string, Promise<unknown>>();

  async ask(socketPath: string, request: SaveRequest, deadline: Deadline): Promise<Liveness> {
    const ackDeadline = new Deadline(Math.min(ACK_TIMEOUT_MILLIS, deadline.remainingMillis));
    let call: PendingSave | undefined;
    try {
      const earlier = this.unacked.get(socketPath);
      if (earlier !== undefined) await ackDeadline.race(earlier, 'a member');
      const { acked, answer } = (call = this.send(socketPath, request));
      await ackDeadline.race(acked, 'a member').catch((error: unknown) => {
        this.unacked.set(
          socketPath,
          acked.finally(() => this.unacked.delete(socketPath)),
        );
        throw error;
      });
      const liveness = await deadline.race(answer, 'a member');
      return liveness ?? ((await isDead(socketPath)) ? 'dead' : 'stale');
    } catch {
      if (call?.socket.writable) call.socket.write(GAVE_UP);
      return 'stale';
    }
  }

  close(): void {
    for (const socket of this.sockets) socket.destroy();
  }

  private send(
    socketPath: string,
    { millis, isPeek, isPrometheusScraping }: SaveRequest,
  ): PendingSave {
    const socket = connect(socketPath).unref().setEncoding('latin1');
    this.sockets.add(socket);
    const request = `${Math.floor(millis)}${isPrometheusScraping ? PROMETHEUS_SCRAPING : ''}`;
    if (isPeek) socket.end(`${request}${PEEK}`);
    else socket.write(`${request}\n`);
    // It resolves as early as it can, since closing takes turns of an event loop that may be busy.
    const answer = new Promise<Liveness | undefined>((resolve) => {
      socket
        .on('data', (data: string) => data.includes(SAVED) && resolve('live'))
        .on('end', () => resolve(isPeek && socket.bytesRead === 0 ? 'live' : undefined))
        .on('error', (error) => resolve(codeOf(error) === 'ECONNREFUSED' ? 'dead' : undefined))
        .on('close', () => {
          this.sockets.delete(socket);
          resolve(undefined);
        });
    });
    const firstByte = new Promise((resolve) => socket.once('data', resolve));
    return { socket, acked: Promise.race([firstByte, answer]), answer };
  }
}

/** A server for other members' requests. It does not keep the process alive. */
export function createPeerServer(member: SaveHandler): Server {
  return createServer({ allowHalfOpen: true }, (socket) => {
    let request = '';
    let isAnswering = false;
    const onData = (data: string): void => {
      if (!isAnswering) {
        request += data;
        const isPeek = request.includes(PEEK);
        isAnswering = isPeek || request.includes('\n') || request.length >= MAX_REQUEST_LENGTH;
        if (!isAnswering) return;
        socket.write(ACK);
        const deadline = new Deadline(Math.max(0, Number.parseInt(request, 10) || 0), false);
        void member
          .saveOnRequest(deadline, isPeek, request.includes(PROMETHEUS_SCRAPING))
          .then((saved) => socket.end(saved ? SAVED : FAILED));
      }
      if (data.includes(GAVE_UP)) member.skipNextExpiry();
    };
    const onEnd = (): void => {
      if (!isAnswering) socket.destroy();
      else if (!socket.writableEnded && !request.includes(PEEK)) member.skipNextExpiry();
    };
    socket.unref().setEncoding('latin1').on('data', onData).on('end', onEnd).on('error', onEnd);
  }).unref();
}
