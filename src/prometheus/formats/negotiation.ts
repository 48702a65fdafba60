import { type Escaping, ESCAPINGS } from '../naming/escaping';

export interface ExpositionFormat {
  readonly syntax: 'text' | 'openmetrics' | 'protobuf';
  readonly escaping: Escaping;
  readonly contentType: string;
}

interface Offer {
  readonly syntax: ExpositionFormat['syntax'];
  readonly type: string;
  /** Matches a request that names this version or none. */
  readonly version?: string;
  /** Parameters that a request must have. */
  readonly required?: Readonly<Record<string, string>>;
}

/** One of the choices in an `Accept` or `Accept-Encoding` header, in lower case. */
interface AcceptEntry {
  readonly name: string;
  readonly parameters: ReadonlyMap<string, string>;
  readonly quality: number;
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
export const DEFAULT_FORMAT: ExpositionFormat = formatOf(OFFERS[0]!, 'underscores');

/** No scraper sends more; the cap keeps the work on a hostile header small. */
const MAX_ENTRIES = 32;

/**
 * The supported format with the highest q, else the default. General negotiation libraries do not
 * fit: here `escaping` is an instruction, not part of the type, and a wildcard, which one
 * Prometheus release sent with q=2, only ever means the default.
 */
export function negotiateFormat(accept = ''): ExpositionFormat {
  let best = { format: DEFAULT_FORMAT, quality: 0 };
  for (const { name, parameters, quality } of parseEntries(accept)) {
    const offer = OFFERS.find((one) => one.type === name && fits(one, parameters));
    if (offer === undefined || !(quality > best.quality)) continue;
    const escaping = ESCAPINGS.find((scheme) => scheme === parameters.get('escaping'));
    best = { format: formatOf(offer, escaping ?? 'underscores'), quality };
  }
  return best.format;
}

/** Whether gzip is allowed, and has no lower q than no encoding. */
export function acceptsGzip(acceptEncoding = ''): boolean {
  const entries = parseEntries(acceptEncoding);
  const named = (coding: string): AcceptEntry | undefined =>
    entries.find(({ name }) => name === coding);
  const qualityOf = (coding: string): number => (named(coding) ?? named('*'))?.quality ?? 0;
  return qualityOf('gzip') > 0 && !(qualityOf('identity') > qualityOf('gzip'));
}

function parseEntries(header: string): AcceptEntry[] {
  return header.split(',', MAX_ENTRIES).map((entry) => {
    const [name = '', ...rest] = entry.toLowerCase().split(';', MAX_ENTRIES);
    const parameters = new Map(rest.map(parseParameter));
    const quality = Math.min(1, Number(parameters.get('q') ?? 1));
    return { name: name.trim(), parameters, quality };
  });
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
function formatOf(
  { syntax, type, version, required }: Offer,
  escaping: Escaping,
): ExpositionFormat {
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
