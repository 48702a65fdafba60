import type { Collection, CollectRequest, SnapshotSource } from '../../sdk/collection/source';
import type { Diagnostics } from '../../support/diagnostics';
import { healthMetrics } from './self-metrics';

/** What one scrape shows. Self metrics are asked for last, so that they count its problems. */
export interface Exposition extends Required<Collection> {
  readonly diagnostics: Diagnostics;
}

/** Collects from `source`, and adds this process's self metrics unless it brings its own. */
export async function expositionOf(
  source: SnapshotSource,
  request: CollectRequest,
  lastScrapeSeconds: () => number,
): Promise<Exposition> {
  const { resource, metrics, selfMetrics } = await source.collect(request);
  const { diagnostics } = source;
  return {
    resource,
    metrics,
    selfMetrics: selfMetrics ?? (() => healthMetrics(diagnostics, lastScrapeSeconds())),
    diagnostics,
  };
}
