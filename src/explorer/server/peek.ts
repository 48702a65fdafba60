import { performance } from 'node:perf_hooks';
import type { Family } from '../../prometheus/families/family';
import type { Exposition } from '../../prometheus/renderer';
import type { ScrapeTarget } from '../../prometheus/scrape-target';
import type { Repeated } from '../../sdk/collection/collector';
import { eachRow, type Series } from '../../store/series';
import { Deadline } from '../../support/deadline';
import type { Task } from '../../support/task';
import { runSliced } from '../../support/time-slice';
import type { LastScrape, Overview } from '../protocol';
import { dependenciesOf } from './dependencies';
import { overflowsOf } from './overflows';
import { problemsOf } from './problems';
import { hasProcessMetrics, processesOf } from './processes';
import { OLDEST_REQUEST_AGE, requestsOf } from './requests';
import { valueOf } from './totals';
import { shortened } from './truncate';

/** As long as a scrape waits, since a callback that outlives a wait is shut out of scrapes too. */
const WAIT_MILLIS = 10_000;

/** What a scrape would show at one moment. */
export interface PeekResult {
  readonly overview: Overview;
  readonly families: readonly Family[];
  /** False until Prometheus has scraped this process. The families' names are then unescaped. */
  readonly isScraped: boolean;
  /** The streams whose values are those of the last scrape. */
  readonly repeatedNames: ReadonlySet<string>;
  /** 1 outside a cluster. */
  readonly workers: number;
}

export async function peek(target: ScrapeTarget): Promise<PeekResult> {
  const exposition = await target.expose({ deadline: new Deadline(WAIT_MILLIS), isPeek: true });
  return runSliced(summarize(target, exposition, Date.now()));
}

function* summarize(target: ScrapeTarget, exposition: Exposition, time: number): Task<PeekResult> {
  const { resource, metrics, diagnostics, staleWorkers } = exposition;
  const repeated = target.collector.repeated();
  const lastScrape = repeated && lastScrapeOf(repeated, time);
  const health = yield* exposition.selfMetrics();
  const own = (name: string): Series | undefined =>
    health.find(({ info }) => info.descriptor.name === name)?.series;
  const members = own('meterline_cluster_members');
  let workers = 0;
  if (members !== undefined) yield* eachRow(members, (row) => (workers += valueOf(members, row)));
  const service = resource.attributes['service.name'];
  const { scraperEscaping } = target.renderer;
  const families = yield* target.renderer.families(exposition, scraperEscaping ?? 'allow-utf-8');
  const unanswered = families.find(({ streams }) =>
    streams.some(({ info }) => info.descriptor.name === OLDEST_REQUEST_AGE),
  );
  return {
    families,
    isScraped: scraperEscaping !== undefined,
    repeatedNames: repeated?.names ?? new Set(),
    workers: workers || 1,
    overview: {
      time,
      service: typeof service === 'string' ? shortened(service) : '',
      requests: yield* requestsOf(metrics),
      unansweredMetric: unanswered?.name ?? '',
      dependencies: yield* dependenciesOf(metrics),
      processes: yield* processesOf(metrics, staleWorkers),
      staleWorkers,
      overflows: yield* overflowsOf(families),
      problems: yield* problemsOf(diagnostics, own('meterline_errors_total')),
      lastScrape,
    },
  };
}

function lastScrapeOf({ collectedAt, names }: Repeated, now: number): LastScrape | undefined {
  if (collectedAt === undefined || names.size === 0) return undefined;
  const time = Math.round(now - (performance.now() - collectedAt));
  return { time, hasProcesses: hasProcessMetrics(names) };
}
