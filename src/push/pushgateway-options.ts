import type { Agent } from 'node:http';
import {
  aBoolean,
  checkOptions,
  isObject,
  oneOf,
  parsedUrl,
  required,
  type Rule,
  type Rules,
  withMethods,
} from '../support/options';
import { JOB_RULES, type JobExporterOptions } from './job-options';

/** Options of {@link PushgatewayExporter}. */
export interface PushgatewayExporterOptions extends JobExporterOptions {
  /** The gateway, with its route prefix and credentials if it has them, and without `/metrics`. */
  url: string | URL;
  /** The `job` label. With `grouping`, it names the group that each push goes to. */
  job: string;
  /**
   * Further labels of the group, such as `instance`. A group stays until it is deleted. Runs that
   * overlap overwrite each other unless these differ.
   */
  grouping?: Record<string, string>;
  /**
   * `'add'` replaces only the pushed metrics, and keeps the group's others. A pushed metric is
   * replaced with all its series. Default: `'replace'`.
   */
  mode?: 'replace' | 'add';
  /**
   * Makes `shutdown` delete the group in place of a last push. A run that is killed leaves its
   * group behind.
   */
  deleteOnShutdown?: boolean;
  /** Sent with every request. */
  headers?: Record<string, string>;
  /** For a private CA, a client certificate or a proxy. Default: Node's global agent. */
  agent?: Agent;
  /**
   * Only `'protobuf'` carries exemplars and native histograms. Prometheus gets them only if it
   * scrapes the gateway in protobuf too. Default: `'text'`.
   */
  format?: 'text' | 'protobuf';
  /** `'gzip'` needs Pushgateway 1.5 or later. Default: `'none'`. */
  compression?: 'none' | 'gzip';
}

const OWNER = 'PushgatewayExporter';

const aLabelValue: Rule = {
  accepts: 'a well-formed string',
  test: (value) => typeof value === 'string' && value.isWellFormed(),
};

const aFilledLabelValue: Rule = {
  accepts: 'a well-formed string that is not empty',
  test: (value) => value !== '' && aLabelValue.test(value),
};

/** A `Map` or `Headers` would pass for an empty object. */
const aPlainObject: Rule = {
  accepts: 'a plain object',
  test: (value) => isObject(value) && !(Symbol.iterator in value),
};

const RULES: Rules<PushgatewayExporterOptions> = {
  url: {
    accepts: 'an http: or https: URL, with any / ? or # in its credentials percent-encoded',
    test: isGatewayUrl,
    required: true,
    isSecret: true,
  },
  job: required(aFilledLabelValue),
  grouping: aPlainObject,
  mode: oneOf(['replace', 'add']),
  deleteOnShutdown: aBoolean,
  headers: { ...aPlainObject, isSecret: true },
  agent: { ...withMethods('an HTTP agent', 'addRequest'), isSecret: true },
  format: oneOf(['text', 'protobuf']),
  compression: oneOf(['none', 'gzip']),
  ...JOB_RULES,
};

/**
 * Throws a TypeError that names any invalid option, and shows no URL or header value.
 * @internal
 */
export function checkPushgatewayOptions(options: PushgatewayExporterOptions): void {
  // prom-client takes the URL first, and the general message would show it.
  if (!aPlainObject.test(options)) refuse('the options must be an object with url and job');
  checkOptions(OWNER, options, RULES);
  for (const [name, value] of Object.entries(options.grouping ?? {})) checkGrouping(name, value);
  const { username, password } = new URL(options.url);
  for (const [name, value] of Object.entries(options.headers ?? {})) {
    checkHeader(name, value);
    if (/^authorization$/i.test(name) && username + password !== '')
      refuse('headers may not have Authorization while url has credentials');
  }
}

function isGatewayUrl(value: unknown): boolean {
  const url = parsedUrl(String(value));
  if (url === undefined) return false;
  // An unescaped character can end the credentials early, and turn a part of them into the host.
  const { protocol, pathname, search, hash } = url;
  return /^https?:$/.test(protocol) && !(pathname + search + hash).includes('@');
}

function checkGrouping(name: string, value: unknown): void {
  if (!/^(?!__|\d)\w+$/.test(name))
    refuse(
      `grouping has the name ${JSON.stringify(name)}; a name is letters, digits and _, and starts with neither a digit nor __`,
    );
  if (['job', 'le', 'quantile'].includes(name))
    refuse(`grouping may not have ${name}, which has a meaning of its own`);
  // An empty `instance` can make the gateway fail every scrape, and other jobs' pushes.
  const rule = name === 'instance' ? aFilledLabelValue : aLabelValue;
  checkOptions(`${OWNER}: grouping`, { [name]: value }, { [name]: required(rule) });
}

function checkHeader(name: string, value: unknown): void {
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) refuse('headers has a name that HTTP does not allow');
  if (/^(content-(type|length|encoding)|transfer-encoding)$/i.test(name))
    refuse(`headers may not have ${name}; it follows from the options format and compression`);
  if (typeof value !== 'string' || /[^\t\x20-\x7e\x80-\xff]/.test(value))
    refuse(`headers: ${name} must be a string on one line, in Latin-1`);
}

function refuse(problem: string): never {
  throw new TypeError(`${OWNER}: ${problem}`);
}
