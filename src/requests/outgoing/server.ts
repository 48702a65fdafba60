// Reads a call's server in one way for every client: as a URL would name it.
import { parsedUrl } from '../../support/options';

/** OpenTelemetry's word for a value that is not told apart. */
export const OTHER = '_OTHER';

/** No name in the DNS is longer. */
export const LONGEST_ADDRESS = 255;

export interface Server {
  /** In lower case, and for IPv6 without brackets. */
  readonly address: string;
  readonly port: number | undefined;
}

/** What would bring credentials, a path or a query into a host. */
const BEYOND_A_HOST = /[@/\\?#\s]/;

export function serverOfUrl(text: string): Server | undefined {
  const url = parsedUrl(text);
  if (url === undefined) return undefined;
  const { hostname, port, protocol } = url;
  if (hostname === '' || hostname.length > LONGEST_ADDRESS) return undefined;
  return {
    address: hostname.startsWith('[') ? hostname.slice(1, -1) : hostname,
    port: port === '' ? (protocol === 'https:' ? 443 : 80) : Number(port),
  };
}

/** `authority` is a host with an optional port, as in a `Host` header. */
export function serverOfAuthority(protocol: string, authority: unknown): Server | undefined {
  if (typeof authority !== 'string' || BEYOND_A_HOST.test(authority)) return undefined;
  return serverOfUrl(`${protocol}//${authority}`);
}

/** A proxy is sent a whole URL in place of a path. Gives its scheme, and reads no further. */
export function proxiedProtocol(path: string): string | undefined {
  if (path.startsWith('http://')) return 'http:';
  return path.startsWith('https://') ? 'https:' : undefined;
}
