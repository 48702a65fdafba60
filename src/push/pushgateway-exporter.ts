import type { TimeoutOptions } from '../data/metric-data';
import { withoutTracing } from '../sdk/api-globals';
import { MetricReader, READER_RULES } from '../sdk/readers/metric-reader';
import { pickOptions } from '../support/options';
import { type Delivery, DeliveryQueue } from './delivery-queue';
import { Pushgateway } from './pushgateway';
import { checkPushgatewayOptions, type PushgatewayExporterOptions } from './pushgateway-options';

/**
 * Pushes to a Prometheus Pushgateway, on `forceFlush` and `shutdown`. They resolve once the gateway
 * has accepted the data, and otherwise reject within `timeoutMillis`, with the gateway's reason. A
 * proxy that refuses a large body and resets the connection may show only as a failed connection.
 */
export class PushgatewayExporter extends MetricReader {
  readonly #gateway: Pushgateway;
  readonly #queue: DeliveryQueue;
  readonly #deletesOnShutdown: boolean;

  /** Opens no socket. Throws a TypeError that names any invalid option. */
  constructor(options: PushgatewayExporterOptions) {
    checkPushgatewayOptions(options);
    super(pickOptions(options, READER_RULES));
    this.#gateway = new Pushgateway(options);
    this.#queue = new DeliveryQueue(this, { ...options }, this.#gateway);
    this.#deletesOnShutdown = options.deleteOnShutdown ?? false;
  }

  /** Once shutdown has begun, this shares its result. */
  override forceFlush(options?: TimeoutOptions): Promise<void> {
    return this.#queue.stopped ?? super.forceFlush(options);
  }

  /** Starts the timer, if there is to be one. */
  protected override onInitialized(): void {
    this.#queue.start();
  }

  /** Pushes, after any push that is under way. */
  protected onForceFlush(options: TimeoutOptions): Promise<void> {
    return this.#queue.flush(options);
  }

  /** Pushes one last time, or deletes the group. */
  protected async onShutdown(options: TimeoutOptions): Promise<void> {
    const gateway = this.#gateway;
    const deleteGroup = (delivery: Delivery): Promise<void> =>
      withoutTracing(() => gateway.delete(delivery));
    try {
      await this.#queue.stop(options, this.#deletesOnShutdown ? deleteGroup : undefined);
    } finally {
      gateway.abortTimedOutRequest();
    }
  }
}
