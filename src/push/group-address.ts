import { unescape } from 'node:querystring';
import type { PushgatewayExporterOptions } from './pushgateway-options';

/** Shorter header values are taken for settings, which would be found all over a message. */
const MIN_SECRET_LENGTH = 4;

/** Where a group is on its gateway, and what lets a request in. */
export class GroupAddress {
  /** Has no credentials. */
  readonly url: URL;
  readonly headers: Record<string, string>;
  readonly labelNames: readonly string[];
  /** Longest first, since one may hold another. */
  private readonly secrets: readonly string[];

  constructor({ url: given, job, grouping, headers }: PushgatewayExporterOptions) {
    const url = (this.url = new URL(given));
    const { username, password } = url;
    this.headers = { ...headers };
    if (username + password !== '') {
      const credentials = `${unescape(username)}:${unescape(password)}`;
      this.headers.Authorization = `Basic ${Buffer.from(credentials).toString('base64')}`;
    }

    const labels = Object.entries({ job, ...grouping });
    this.labelNames = labels.map(([name]) => name);
    url.username = url.password = '';
    url.pathname = `${url.pathname.replace(/\/+$/, '')}/metrics/${labels.map(segmentsOf).join('/')}`;

    // A name without a password is a token. So is the last word of `Bearer …`.
    const secret = password || username;
    const tokens = [...Object.values(this.headers), ...url.searchParams.values()]
      .map((value) => value.trim().split(' ').at(-1)!)
      .filter(({ length }) => length >= MIN_SECRET_LENGTH);
    this.secrets = [...(secret === '' ? [] : [secret, unescape(secret)]), ...tokens]
      .flatMap((one) => [one, JSON.stringify(one).slice(1, -1)])
      .sort((a, b) => b.length - a.length);
  }

  /** For text from the other end, which may repeat what it was sent. */
  withoutSecrets(text: string): string {
    return this.secrets.reduce((rest, secret) => rest.replaceAll(secret, '***'), text);
  }
}

/** Percent-encoding would not do: `%2F` splits the path, and `%2E%2E` leaves it. */
function segmentsOf([name, value]: [string, string]): string {
  if (/^\w[\w.-]*$/.test(value)) return `${name}/${value}`;
  return `${name}@base64/${Buffer.from(value).toString('base64url') || '='}`;
}
