import Negotiator from 'negotiator';
import { type Escaping, ESCAPINGS } from './escaping';

export interface Format {
  readonly syntax: 'text' | 'openmetrics' | 'protobuf';
  readonly escaping: Escaping;
  readonly contentType: string;
}

/** In order of preference. The older types name their escaping only when it is not the default. */
const MEDIA_TYPES = [
  { syntax: 'text', type: 'text/plain; version=0.0.4; charset=utf-8', namesEscaping: false },
  { syntax: 'text', type: 'text/plain; version=1.0.0; charset=utf-8', namesEscaping: true },
  {
    syntax: 'openmetrics',
    type: 'application/openmetrics-text; version=1.0.0; charset=utf-8',
    namesEscaping: true,
  },
  {
    syntax: 'openmetrics',
    type: 'application/openmetrics-text; version=0.0.1; charset=utf-8',
    namesEscaping: false,
  },
  {
    syntax: 'protobuf',
    type: 'application/vnd.google.protobuf; proto=io.prometheus.client.MetricFamily; encoding=delimited',
    namesEscaping: false,
  },
] as const;

/** Every answer there can be, by the media type it is offered as. Nothing is echoed. */
const OFFERS = new Map<string, Format>(
  MEDIA_TYPES.flatMap(({ syntax, type, namesEscaping }) =>
    ESCAPINGS.map((escaping): [string, Format] => {
      const offer = `${type}; escaping=${escaping}`;
      return [
        offer,
        {
          syntax,
          escaping,
          contentType: namesEscaping || escaping !== 'underscores' ? offer : type,
        },
      ];
    }),
  ),
);

/** Text 0.0.4 with underscores. */
export const DEFAULT_FORMAT: Format = [...OFFERS.values()][0]!;

/** No scraper sends more; the cap keeps the work on a hostile header small. */
const MAX_ENTRIES = 32;

let last: { accept: string; format: Format } | undefined;

/** The supported format that the header prefers, else the default. */
export function negotiateFormat(accept = ''): Format {
  // A scraper sends the same header every time.
  if (last?.accept === accept) return last.format;
  const entries = accept
    .split(',', MAX_ENTRIES)
    // A full wildcard asks for the default, and one Prometheus release gave it q=2.
    .filter((entry) => !entry.trimStart().startsWith('*'))
    .map((entry) =>
      entry.replace(
        /;\s?escaping=(?!"?(?:allow-utf-8|dots|values|underscores)"?\s?(?:;|$))[^;]*/gi,
        '',
      ),
    );
  const [offer = ''] = new Negotiator({ headers: { accept: entries.join(',') } }).mediaTypes([
    ...OFFERS.keys(),
  ]);
  last = { accept, format: OFFERS.get(offer) ?? DEFAULT_FORMAT };
  return last.format;
}

export function acceptsGzip(acceptEncoding = ''): boolean {
  const headers = { 'accept-encoding': acceptEncoding.split(',', MAX_ENTRIES).join(',') };
  return new Negotiator({ headers }).encodings(['gzip', 'identity'])[0] === 'gzip';
}
