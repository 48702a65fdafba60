// When something needs attention. The alerts in examples/prometheus/rules.yml have the same figures.

export const THRESHOLDS = {
  /** A route or a dependency fails with this many failures within `windowSeconds`… */
  failures: 20,
  windowSeconds: 300,
  /** …that are over this share of its requests. */
  failureShare: 0.05,
  /** Slow is when this quantile of latency is over `latencySeconds`. */
  latencyQuantile: 0.99,
  latencySeconds: 1,
  unansweredSeconds: 30,
  /** Shares of the event loop's time. */
  blockedShare: 0.1,
  activeShare: 0.9,
  /**
   * The old generation against its limit. V8 may give up from 80% on. One huge Map that doubles, or
   * strings of about 90 kB that leave pages part empty, can end the process from 66%.
   */
  heapShare: 0.7,
  /** Resident memory against the container's limit. */
  memoryShare: 0.9,
} as const;
