import type { Agent, OutgoingHttpHeaders } from 'node:http';
import {
  DEFAULT_FORMAT,
  type ExpositionFormat,
  negotiateFormat,
} from '../prometheus/formats/negotiation';
import type { Encoder } from '../support/chunks';
import { Deadline, TimeoutError } from '../support/deadline';
import { codeOf } from '../support/diagnostics';
import { gzipped } from '../support/gzip';
import { after, sleep } from '../support/timers';
import type { Delivery, Destination } from './delivery-queue';
import { GatewayRequest, type GatewayResponse } from './gateway-request';
import { GroupAddress } from './group-address';
import type { PushgatewayExporterOptions } from './pushgateway-options';

const PROTOBUF =
  'application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited';

const FIRST_RETRY_MILLIS = 50;
const MAX_RETRY_MILLIS = 1000;
const MAX_REASON_LENGTH = 1000;

/** How long a request that was given up on may yet be answered. */
const LATE_RESPONSE_MILLIS = 10_000;

const RETRYABLE_STATUSES = [408, 429, 500, 502, 503, 504];
const RETRYABLE_CODES = [
  /^E(CONN\w+|PIPE|(HOST|NET)(UNREACH|DOWN)|NETRESET|(SOCKET)?TIMEDOUT)$/,
  // Name lookups, also through `dns.resolve`.
  /^E(AI_AGAIN|NOTFOUND|SERVFAIL|TIMEOUT)$/,
  // This machine is short of ports, descriptors or buffers.
  /^E(ADDR(NOTAVAIL|INUSE)|[MN]FILE|NOBUFS|NOMEM|AGAIN)$/,
  /^ERR_(PROXY_TUNNEL|SOCKET_(CLOSED\w*|\w*TIMEOUT)|TLS_HANDSHAKE_TIMEOUT)$/,
];

/** What https-proxy-agent says, without a code, when a proxy hangs up. */
const PROXY_HUNG_UP = 'Proxy connection ended before receiving CONNECT response';

interface Failure {
  readonly reason: string;
  /** The least wait before another try; `Infinity` if none could help. */
  readonly retryMillis: number;
  readonly cause?: unknown;
}

/** One group on a Pushgateway. */
export class Pushgateway implements Destination {
  readonly subject: string;
  readonly format: ExpositionFormat;
  private readonly address: GroupAddress;
  private readonly agent: Agent | undefined;
  private readonly method: string;
  private readonly compresses: boolean;
  /** Sent whole and given up on, so the gateway may yet act on it. */
  private timedOutRequest: GatewayRequest | undefined;

  constructor(options: PushgatewayExporterOptions) {
    this.address = new GroupAddress(options);
    this.subject = `the request to the Pushgateway at ${this.address.url.origin}`;
    this.format = options.format === 'protobuf' ? negotiateFormat(PROTOBUF) : DEFAULT_FORMAT;
    this.agent = options.agent;
    this.method = options.mode === 'add' ? 'POST' : 'PUT';
    this.compresses = options.compression === 'gzip';
  }

  isTakenName(name: string): boolean {
    return /^(push_(failure_)?time_seconds$|pushgateway_(build_info$|http_))/.test(name);
  }

  isTakenLabel(name: string): boolean {
    return this.address.labelNames.includes(name);
  }

  send(encode: Encoder, delivery: Delivery): Promise<void> {
    const headers = {
      'Content-Type': this.format.contentType,
      ...(this.compresses && { 'Content-Encoding': 'gzip' }),
    };
    const body = this.compresses ? gzipped(encode) : encode;
    return this.requestWithRetries(this.method, headers, body, delivery);
  }

  delete(delivery: Delivery): Promise<void> {
    return this.requestWithRetries('DELETE', {}, undefined, delivery);
  }

  /** Stops waiting for an answer that nobody needs any more. */
  abortTimedOutRequest(): void {
    this.timedOutRequest?.abort();
    this.timedOutRequest = undefined;
  }

  private async requestWithRetries(
    method: string,
    bodyHeaders: OutgoingHttpHeaders,
    body: Encoder | undefined,
    delivery: Delivery,
  ): Promise<void> {
    const { address, agent } = this;
    const { deadline, isAwaited } = delivery;
    // Without an agent of the user's, no connection outlives its request.
    const closing = agent === undefined && { Connection: 'close' };
    const options = { method, agent, headers: { ...closing, ...address.headers, ...bodyHeaders } };
    await this.awaitTimedOutRequest(deadline);

    for (let backoff = FIRST_RETRY_MILLIS; ; backoff = Math.min(2 * backoff, MAX_RETRY_MILLIS)) {
      if (deadline.remainingMillis === 0) throw new TimeoutError();
      const request = new GatewayRequest(address.url, options, body);
      if (!isAwaited) request.unref();
      const failure = await this.outcomeOf(request, deadline);
      if (failure === undefined) return;
      const { reason, retryMillis, cause } = failure;
      // Jobs that a scheduler started together should not come back together.
      const wait = Math.max(retryMillis, backoff * (0.5 + Math.random() / 2));
      if (wait >= deadline.remainingMillis)
        throw new Error(`${this.subject} failed: ${reason}`, cause === undefined ? {} : { cause });
      delivery.lastFailure = reason;
      await deadline.race(sleep(wait, { holdsProcess: isAwaited }), this.subject);
    }
  }

  /** Returns `undefined` if the gateway accepted, and rejects only at the deadline. */
  private async outcomeOf(
    request: GatewayRequest,
    deadline: Deadline,
  ): Promise<Failure | undefined> {
    try {
      const answer = await deadline.race(request.answer, this.subject);
      request.abort();
      return answer.status < 300 ? undefined : this.refusal(answer);
    } catch (error) {
      if (!(error instanceof TimeoutError)) return connectionFailure(error as Error);
      if (request.isSent) {
        this.timedOutRequest = request;
        request.unref();
        after(LATE_RESPONSE_MILLIS, () => request.abort());
      } else request.abort();
      throw error;
    }
  }

  /**
   * Lets an older request land first, if it does so within half of the time. A proxy that holds it
   * longer, and forwards it after we have gone, can still change the order.
   */
  private async awaitTimedOutRequest({ remainingMillis }: Deadline): Promise<void> {
    if (this.timedOutRequest === undefined) return;
    const wait = new Deadline(remainingMillis / 2, false);
    await wait.race(this.timedOutRequest.answer, this.subject).catch(() => undefined);
    this.abortTimedOutRequest();
  }

  private refusal({ status, text, retryAfter }: GatewayResponse): Failure {
    const explanation =
      status < 400
        ? 'redirects are not followed, since they can lead to another group; correct url'
        : this.address.withoutSecrets(text).trim().slice(0, MAX_REASON_LENGTH);
    return {
      reason: explanation === '' ? `status ${status}` : `status ${status}: ${explanation}`,
      retryMillis: RETRYABLE_STATUSES.includes(status) ? Number(retryAfter) * 1000 || 0 : Infinity,
    };
  }
}

function connectionFailure(error: Error): Failure {
  // The error for a host with several addresses has no message.
  const message = error.message || (codeOf(error) ?? '');
  // An agent may name its proxy by a URL that has the password.
  const reason = message.replace(/\/\/[^\s/]*@/g, '//***@');
  const cause = reason === message ? error : undefined;
  return { reason, retryMillis: isRetryable(error) ? 0 : Infinity, cause };
}

function isRetryable(error: Error & { statusCode?: unknown; errors?: unknown }): boolean {
  // A proxy's answer to CONNECT.
  if (typeof error.statusCode === 'number') return RETRYABLE_STATUSES.includes(error.statusCode);
  // One for each address of the host.
  if (Array.isArray(error.errors)) return (error.errors as Error[]).some(isRetryable);
  const code = codeOf(error) ?? '';
  return RETRYABLE_CODES.some((codes) => codes.test(code)) || error.message === PROXY_HUNG_UP;
}
