// The protocol between members. The asker sends the milliseconds it can wait and a newline; the
// member sends one byte at once, to show that its event loop turns, and one when it has saved.
import { connect, createServer, type Server, type Socket } from 'node:net';
import { Deadline } from '../support/deadline';
import { codeOf } from '../support/diagnostics';

const HEARD = 'H';
const SAVED = 'S';
const FAILED = 'F';

/** A member that shows no sign of life for this long is not waited for. */
const HEARING_MILLIS = 1000;
const MAX_REQUEST_LENGTH = 32;

/** `stale` is a member that may be alive but has not saved a fresh snapshot. */
export type Liveness = 'live' | 'stale' | 'dead';

/** Only a refused connection proves death: the kernel accepts one for a frozen process. */
export function isDead(socketPath: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(socketPath, () => {
      socket.destroy();
      resolve(false);
    });
    socket.on('error', (error) => resolve(codeOf(error) === 'ECONNREFUSED'));
  });
}

/** Asks other members to save. */
export class Peers {
  private readonly sockets = new Set<Socket>();
  /** A request left unheard, by socket path. No more are sent, or they would fill the backlog. */
  private readonly unheard = new Map<string, Promise<unknown>>();

  async ask(socketPath: string, saveMillis: number, deadline: Deadline): Promise<Liveness> {
    const hearing = new Deadline(Math.min(HEARING_MILLIS, deadline.remainingMillis));
    try {
      const earlier = this.unheard.get(socketPath);
      if (earlier !== undefined) await hearing.race(earlier, 'a member');
      const { heard, answer } = this.send(socketPath, saveMillis);
      await hearing.race(heard, 'a member').catch((error: unknown) => {
        this.unheard.set(
          socketPath,
          heard.finally(() => this.unheard.delete(socketPath)),
        );
        throw error;
      });
      const text = await deadline.race(answer, 'a member');
      if (text.includes(SAVED)) return 'live';
      return (await isDead(socketPath)) ? 'dead' : 'stale';
    } catch {
      return 'stale';
    }
  }

  close(): void {
    for (const socket of this.sockets) socket.destroy();
  }

  /** Neither promise rejects; both resolve at the latest when the connection ends. */
  private send(
    socketPath: string,
    saveMillis: number,
  ): { heard: Promise<unknown>; answer: Promise<string> } {
    const socket = connect(socketPath).unref().setEncoding('latin1');
    this.sockets.add(socket);
    let text = '';
    socket
      .on('data', (data: string) => (text = (text + data).slice(-2)))
      .on('error', () => undefined);
    socket.write(`${Math.floor(saveMillis)}\n`);
    const answer = new Promise<string>((resolve) => {
      socket.on('close', () => {
        this.sockets.delete(socket);
        resolve(text);
      });
    });
    return {
      heard: Promise.race([new Promise((resolve) => socket.once('data', resolve)), answer]),
      answer,
    };
  }
}

/** A server for other members' requests. It does not keep the process alive. */
export function createPeerServer(save: (deadline: Deadline) => Promise<boolean>): Server {
  return createServer((socket) => {
    let request = '';
    const onData = (data: string): void => {
      request += data;
      if (!request.includes('\n') && request.length < MAX_REQUEST_LENGTH) return;
      socket.off('data', onData).write(HEARD);
      const deadline = new Deadline(Math.max(0, Number.parseInt(request, 10) || 0), false);
      void save(deadline).then((saved) => socket.end(saved ? SAVED : FAILED));
    };
    socket
      .unref()
      .setEncoding('latin1')
      .on('data', onData)
      .on('error', () => undefined);
  }).unref();
}
