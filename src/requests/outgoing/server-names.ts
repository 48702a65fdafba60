import { copyOfText } from '../../data/text';
import { isThenable } from '../../support/promises';
import type { Boundary } from '../boundary';
import { LONGEST_ADDRESS, OTHER, type Server } from './server';

/** Pairs of address and port that get series of their own. */
const MAX_SERVERS = 100;

const OTHER_SERVERS: Server = { address: OTHER, port: undefined };

type ServerHook = (host: string, port: number | undefined) => unknown;

/** Decides what a server is recorded as, by the user's hook and within a bound. */
export class ServerNames {
  private readonly known = new Map<string, Server>();

  constructor(
    private readonly hook: ServerHook | undefined,
    private readonly boundary: Boundary,
  ) {}

  /** Returns `undefined` if the call is to be left out. */
  recordedAs(server: Server | undefined): Server | undefined {
    if (server === undefined) return OTHER_SERVERS;
    if (this.hook === undefined) return this.admit(server.address, server.port);
    // A hook that fails may have been meant to hide the host.
    const { name } = this.boundary.run(() => this.ask(server), 'the server hook threw') ?? {
      name: OTHER,
    };
    if (name === undefined) return undefined;
    return name === OTHER ? OTHER_SERVERS : this.admit(name, server.port);
  }

  /** Returns nothing if the hook's answer is of no use. */
  private ask({ address, port }: Server): { name: string | undefined } | undefined {
    const name = this.hook!(address, port);
    if (name === undefined) return { name };
    if (typeof name === 'string' && name !== '' && name.length <= LONGEST_ADDRESS) return { name };
    if (isThenable(name)) name.then(undefined, () => undefined);
    this.boundary.report(
      `the server hook was ignored because it returned neither undefined nor a string of 1 to ${LONGEST_ADDRESS} characters`,
    );
    return undefined;
  }

  private admit(address: string, port: number | undefined): Server {
    const key = `${port} ${address}`;
    let server = this.known.get(key);
    if (server !== undefined) return server;
    if (this.known.size >= MAX_SERVERS) return OTHER_SERVERS;
    server = { address: copyOfText(address), port };
    this.known.set(copyOfText(key), server);
    return server;
  }
}
