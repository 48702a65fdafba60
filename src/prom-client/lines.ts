export type Labels = Readonly<Record<string, unknown>>;

/** One line of prom-client's output. */
export interface Line {
  readonly value: unknown;
  readonly labels?: Labels;
  /** From `getForPromString`: the labels of a histogram's series, one object for all its lines. */
  readonly sharedLabels?: Labels;
  readonly metricName?: string;
  readonly exemplar?: {
    readonly labelSet?: Labels;
    readonly value?: unknown;
    readonly timestamp?: unknown;
  } | null;
}

/** What a prom-client metric's `get()` returns. */
export interface PromClientValues {
  readonly name: string;
  readonly help?: string;
  readonly type: string;
  readonly values?: readonly Line[];
}

export interface RegistrySettings {
  readonly defaultLabels: Labels;
  /** Such a registry shows every counter with `_total`, whatever it was named. */
  readonly isOpenMetrics: boolean;
}

/** Ends a list of labels. No key is equal to it. */
const END = 0;
const SAME_SHARED_LABELS = 1;

/**
 * Compares all that a metric's lines say, but for their numbers, with what they said before. It goes
 * by content, since prom-client keeps the caller's objects, which may change.
 */
export class LineMatcher {
  isMatch = true;
  private at = 0;
  private shared: Labels | undefined = undefined;
  private lineName: string | undefined = undefined;
  private suffix: string | undefined = undefined;
  private readonly nameLength: number;

  /** Without `expected`, it matches anything, and collects `tokens` for the next matcher. */
  constructor(
    metric: PromClientValues,
    defaultLabels: Labels,
    private readonly expected?: readonly unknown[],
    readonly tokens: unknown[] = [],
  ) {
    this.nameLength = metric.name.length;
    this.token(metric.type);
    this.token(metric.values?.length);
    this.labels(defaultLabels);
  }

  /** Returns what the line adds to the metric's name. */
  line({ metricName, labels, sharedLabels }: Line): string | undefined {
    if (metricName !== this.lineName) this.suffix = metricName?.slice(this.nameLength);
    this.lineName = metricName;
    this.token(this.suffix);
    this.labels(labels);
    if (sharedLabels === this.shared) this.token(SAME_SHARED_LABELS);
    else this.labels((this.shared = sharedLabels));
    return this.suffix;
  }

  private labels(labels: Labels | undefined): void {
    for (const key in labels) {
      const value = labels[key];
      this.token(key);
      // eslint-disable-next-line @typescript-eslint/no-base-to-string -- as prom-client shows it
      this.token(typeof value === 'object' ? String(value) : value);
    }
    this.token(END);
  }

  private token(token: unknown): void {
    if (this.expected === undefined) this.tokens.push(token);
    else if (this.expected[this.at++] !== token) this.isMatch = false;
  }
}
