import cluster from 'node:cluster';
import { createHash } from 'node:crypto';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { addressFrom } from '../prometheus/endpoint/listen';
import { Diagnostics } from '../support/diagnostics';
import { Environment } from '../support/environment';
import { warn } from './warn';

const LOOPBACK = /^(localhost|127(\.\d+){3}|::1)$/i;

export interface Settings {
  readonly host: string;
  readonly port: number;
  readonly servesExplorer: boolean;
  readonly outgoingRequests: boolean;
  /** Set in a cluster's worker, and in a primary that has workers. */
  readonly directory: string | undefined;
}

export function readSettings(): Settings {
  const environment = new Environment(new Diagnostics(({ message }) => warn(message)));
  const isOn = (name: string, byDefault: boolean): boolean =>
    (environment.choice(name, ['true', 'false']) ?? String(byDefault)) === 'true';
  const { host, port } = addressFrom({}, environment);
  const primary = primaryPid();
  return {
    host,
    port,
    // It shows error messages, and has no authentication.
    servesExplorer: isOn('METERLINE_EXPLORER', LOOPBACK.test(host)),
    outgoingRequests: isOn('METERLINE_OUTGOING_REQUESTS', true),
    directory: primary === undefined ? undefined : directoryFor(primary, host, port),
  };
}

/** When this process becomes a cluster's primary, its settings change. */
export function onFirstFork(listener: (worker: unknown) => void): void {
  cluster.once('fork', listener);
}

function primaryPid(): number | undefined {
  if (cluster.isWorker) return process.ppid;
  return Object.keys(cluster.workers ?? {}).length > 0 ? process.pid : undefined;
}

/**
 * The same for the workers of one application and one target. PM2 is the primary of all its
 * applications, and runs each through the same script.
 */
function directoryFor(primary: number, host: string, port: number): string {
  const { pm_id, namespace, name } = process.env;
  const application = pm_id === undefined ? [] : [namespace, name];
  const identity = JSON.stringify([process.getuid?.(), host, port, ...application]);
  const hash = createHash('sha256').update(identity).digest('hex').slice(0, 8);
  return join(tmpdir(), `meterline-${primary}-${hash}`);
}
