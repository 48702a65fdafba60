// What the page asks and the service answers. Both come from one build, so it is not versioned.
import type { PackedBuckets } from './packed-buckets';
import type { WideBuckets } from './wide-buckets';

// What the page needs to read buckets. These modules use nothing of Node's.
export { FINE_SCHEMA } from '../store/aggregators/fine-buckets';
export { SparseBuckets } from '../store/aggregators/sparse-buckets';
export { unpack } from './packed-buckets';
export { combinedWide, NO_WIDE_BUCKETS, type WideBuckets } from './wide-buckets';

/** The query parameter that holds a poll's `PollQuery`, as JSON. Without it, the page is served. */
export const QUERY_PARAMETER = 'meterline';

export const METRICS_PER_PAGE = 50;

/** `own` is by series, with the application's metrics before those of the process and the SDK. */
export const SORT_KEYS = ['own', 'name', 'type', 'series'] as const;

export type SortKey = (typeof SORT_KEYS)[number];

export interface PollQuery {
  /** Words that a listed metric must all have in its name, type or description. */
  readonly search: string;
  readonly sort: SortKey;
  readonly isDescending: boolean;
  readonly offset: number;
  /** The metric to give in detail, or ''. */
  readonly metric: string;
  /** Text that its listed series must have in a label value. */
  readonly filter: string;
}

/** A number, or the text of one that JSON has no form for. */
export type JsonNumber = number | string;

export interface Distribution extends WideBuckets {
  /** The same values in exponential buckets. In a cluster they may hold only some of them. */
  readonly fine?: PackedBuckets;
}

/** Which series a total adds up. Two totals give a rate only if the later has all of the earlier's. */
export interface SeriesSet {
  readonly series: number;
  /** The earliest start time and the sum of all, in whole seconds. 0 stands for "not known". */
  readonly firstStart: number;
  readonly startSum: number;
}

/** One series, or several added up. */
export interface Total {
  readonly seriesSet: SeriesSet;
  /** A counter's or gauge's value; the number of observations of a histogram or summary. */
  readonly value: JsonNumber;
  /** The sum of the observations. */
  readonly sum?: JsonNumber;
  readonly distribution?: Distribution;
}

export interface Traffic {
  readonly seriesSet: SeriesSet;
  readonly requests: number;
  readonly errors: number;
  /** The first few kinds of error, each a status or an `error.type`. Absent if there are none. */
  readonly errorKinds?: readonly (readonly [kind: string, count: number])[];
  /** In seconds, without streamed responses. */
  readonly latency: Distribution;
}

export interface RouteName {
  readonly method: string;
  /** '' for requests that matched none. */
  readonly route: string;
  readonly isOverflow: boolean;
}

export interface RouteTraffic extends Traffic, RouteName {
  readonly id: string;
}

/** A route's oldest. */
export interface UnansweredRequest extends RouteName {
  readonly seconds: number;
}

export interface Requests {
  readonly all: Traffic;
  readonly routes: readonly RouteTraffic[];
  /** If not, `routes` has only the busiest, and those with the most errors. */
  readonly isWhole: boolean;
  /** The oldest first. */
  readonly unanswered: readonly UnansweredRequest[];
}

/** The calls to one server. */
export interface Dependency extends Traffic {
  readonly id: string;
  readonly server: string;
  /** The durations of its `requests`, added up. */
  readonly seconds: number;
  /** Absent where nothing counts them. */
  readonly waiting?: number;
}

export interface Dependencies {
  readonly servers: readonly Dependency[];
  readonly isWhole: boolean;
}

/** A metric that has passed its series limit. */
export interface Overflow {
  readonly metric: string;
  readonly overflowed: number;
  /** Its overflow series. */
  readonly seriesSet: SeriesSet;
  /** The label with the most values. */
  readonly label?: Pick<LabelSpread, 'name' | 'distinct'>;
}

export interface ProcessFigures {
  /** '' outside a cluster. */
  worker: string;
  /** It did not save in time, so its figures are old. */
  isStale: boolean;
  startSeconds?: number;
  cpuSeconds?: number;
  residentBytes?: number;
  heapBytes?: number;
  worstLagSeconds?: number;
  lagSeconds?: number;
  memoryLimitBytes?: number;
  /** The heap's old generation. */
  oldBytes?: number;
  oldLimitBytes?: number;
  /** Totals of the event loop's time. */
  blockedSeconds?: number;
  activeSeconds?: number;
  idleSeconds?: number;
}

export type MetricType = 'counter' | 'gauge' | 'info' | 'histogram' | 'exponential' | 'summary';

export interface MetricSummary {
  readonly name: string;
  readonly type: MetricType;
  readonly help: string;
  readonly series: number;
  /** Absent for a metric that has none. */
  readonly limit?: number;
  /** Measurements that have gone to the overflow series. */
  readonly overflowed: number;
}

export interface MetricList {
  readonly metricCount: number;
  readonly seriesCount: number;
  readonly matchCount: number;
  /** Where `metrics` begin among the matches. */
  readonly offset: number;
  readonly metrics: readonly MetricSummary[];
}

export interface LabelSpread {
  readonly name: string;
  readonly distinct: number;
  readonly examples: readonly string[];
}

/** A label that is too long has only the start of its value. */
export type ShownLabel = readonly [name: string, value: string, isCut?: true];

export interface SeriesTotal extends Total {
  readonly id: string;
  readonly labels: readonly ShownLabel[];
  readonly quantiles?: readonly (readonly [quantile: number, value: JsonNumber])[];
}

export interface MetricDetail extends MetricSummary {
  readonly unit: string;
  /** If not, Prometheus may store a name such as `a.b` as it is, or as `a_b`. */
  readonly isScraped: boolean;
  /** Its values are those of `Overview.lastScrape`. */
  readonly isRepeated: boolean;
  /** The labels with the most values come first. */
  readonly labels: readonly LabelSpread[];
  readonly labelCount: number;
  readonly total: Total;
  /** The largest of the `matchCount` series that pass the filter. */
  readonly largest: readonly SeriesTotal[];
  readonly matchCount: number;
}

export interface ShownProblem {
  readonly cause: string;
  readonly message: string;
  /** Absent where only another worker knows it. */
  readonly firstAt?: number;
}

export interface Problems {
  /** The latest of `count`. */
  readonly latest: readonly ShownProblem[];
  readonly count: number;
}

/** While something scrapes, callbacks and producers show what they returned to it. */
export interface LastScrape {
  /** In milliseconds since the epoch. */
  readonly time: number;
  /** Whether the process figures are among those values. */
  readonly hasProcesses: boolean;
}

/** The part of an answer that does not depend on the query. */
export interface Overview {
  /** When the metrics were read, in milliseconds since the epoch. */
  readonly time: number;
  readonly service: string;
  readonly requests: Requests;
  /** The name of the metric that `requests.unanswered` is from. */
  readonly unansweredMetric: string;
  readonly dependencies: Dependencies;
  readonly processes: readonly ProcessFigures[];
  /** The `worker` labels of a cluster's stale members; '' for one that has never saved. */
  readonly staleWorkers: readonly string[];
  readonly overflows: readonly Overflow[];
  readonly problems: Problems;
  /** Absent where every value is live. */
  readonly lastScrape?: LastScrape;
}

export interface PollResponse extends Overview {
  readonly list: MetricList;
  /** Absent if no metric was asked for, or none has that name. */
  readonly detail?: MetricDetail;
}
