import Negotiator from 'negotiator';
import { type Escaping, ESCAPINGS } from './escaping';

export interface Format {
  readonly syntax: 'text' | 'openmetrics' | 'protobuf';
  readonly escaping: Escaping;
  readonly contentType: string;
}

interface Offer {
  readonly syntax: Format['syntax'];
  readonly type: string;
  /** Matches a request that names this version or none. */
  readonly version?: string;
  /** Parameters that a request must have. */
  readonly required?: Readonly<Record<string, string>>;
}

/** Of two offers of one type, the first is for a request that names no version. */
const OFFERS: readonly Offer[] = [
  { syntax: 'text', type: 'text/plain', version: '0.0.4' },
  { syntax: 'text', type: 'text/plain', version: '1.0.0' },
  { syntax: 'openmetrics', type: 'application/openmetrics-text', version: '1.0.0' },
  { syntax: 'openmetrics', type: 'application/openmetrics-text', version: '0.0.1' },
  {
    syntax: 'protobuf',
    type: 'application/vnd.google.protobuf',
    required: { proto: 'io.prometheus.client.MetricFamily', encoding: 'delimited' },
  },
];

/** Text 0.0.4 with underscores. */
export const DEFAULT_FORMAT: Format = formatOf(OFFERS[0]!, 'underscores');

/** No scraper sends more; the cap keeps the work on a hostile header small. */
const MAX_ENTRIES = 32;

/**
 * The supported format with the highest q, else the default. General negotiation libraries do not
 * fit: here `escaping` is an instruction, not part of the type, and a wildcard, which one
 * Prometheus release sent with q=2, only ever means the default.
 */
export function negotiateFormat(accept = ''): Format {
  let best = { format: DEFAULT_FORMAT, quality: 0 };
  for (const entry of accept.split(',', MAX_ENTRIES)) {
    const [type = '', ...rest] = entry.toLowerCase().split(';', MAX_ENTRIES);
    const parameters = new Map(rest.map(parseParameter));
    const offer = OFFERS.find((one) => one.type === type.trim() && fits(one, parameters));
    const quality = Math.min(1, Number(parameters.get('q') ?? 1));
    if (offer === undefined || !(quality > best.quality)) continue;
    const escaping = ESCAPINGS.find((scheme) => scheme === parameters.get('escaping'));
    best = { format: formatOf(offer, escaping ?? 'underscores'), quality };
  }
  return best.format;
}

function parseParameter(text: string): [name: string, value: string] {
  const [name = '', value = ''] = text.split('=', 2);
  return [name.trim(), value.trim().replaceAll('"', '')];
}

function fits({ version, required = {} }: Offer, parameters: ReadonlyMap<string, string>): boolean {
  return (
    (parameters.get('version') ?? version) === version &&
    Object.entries(required).every(([name, value]) => parameters.get(name) === value.toLowerCase())
  );
}

/** Built from the offer alone, so that nothing of a request is echoed. */
function formatOf({ syntax, type, version, required }: Offer, escaping: Escaping): Format {
  // The types from before escaping name it only when it is not the default.
  const namesEscaping = version === '1.0.0' || escaping !== 'underscores';
  const parameters = {
    ...(required ?? { version, charset: 'utf-8' }),
    ...(namesEscaping && { escaping }),
  };
  const contentType = [
    type,
    ...Object.entries(parameters).map((parameter) => parameter.join('=')),
  ].join('; ');
  return { syntax, escaping, contentType };
}

export function acceptsGzip(acceptEncoding = ''): boolean {
  const headers = { 'accept-encoding': acceptEncoding.split(',', MAX_ENTRIES).join(',') };
  return new Negotiator({ headers }).encodings(['gzip', 'identity'])[0] === 'gzip';
}
