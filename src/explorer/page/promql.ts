import type { MetricDetail, SeriesTotal, ShownLabel } from '../protocol';

const PLAIN_METRIC = /^[a-zA-Z_:][a-zA-Z0-9_:]*$/;
const PLAIN_LABEL = /^[a-zA-Z_][a-zA-Z0-9_]*$/;

/** Names that PromQL would take for its own words. */
const RESERVED = new Set(
  `anchored and atan2 avg bool bottomk by count count_values end fill fill_left fill_right group
   group_left group_right ignoring inf limit_ratio limitk max min nan offset on or quantile smoothed
   start stddev stdvar step sum topk unless without`.split(/\s+/),
);

/** Prometheus keeps these for the target, and renames a series' own. */
const TARGET_LABELS = ['job', 'instance'];

/** A first query for the metric, or for one of its series. */
export function queryOf(metric: MetricDetail, series?: SeriesTotal): string {
  const labels = series === undefined ? [] : labelsOf(metric, series);
  const select = (suffix: string, wrap = (selected: string) => selected): string => {
    const having = (some: readonly ShownLabel[]): string =>
      wrap(selector(metric.name + suffix, some.map(matcher), metric.isScraped));
    return metric.isScraped ? having(labels) : inEitherSpelling(having, labels);
  };
  const rate = (suffix: string): string => select(suffix, (selected) => `rate(${selected}[5m])`);
  switch (metric.type) {
    case 'counter':
      return series === undefined ? `sum(${rate('')})` : rate('');
    case 'histogram':
    case 'exponential':
      return p95OfEachForm(rate(''), rate('_bucket'), selector(metric.name, [], metric.isScraped));
    case 'summary':
      return `sum(${rate('_sum')}) / sum(${rate('_count')})`;
    default:
      return select('');
  }
}

/**
 * Prometheus may store a target's histogram as native, classic or both, and cannot add the forms
 * up. So each gives a result of its own, and a target that has both counts as native.
 */
function p95OfEachForm(nativeRate: string, bucketRate: string, native: string): string {
  const p95 = (form: string, sum: string): string =>
    `label_replace(histogram_quantile(0.95, ${sum}), "form", "${form}", "", "")`;
  const buckets = bucketRate.includes(' or ') ? `(${bucketRate})` : bucketRate;
  const classicOnly = `sum by (le) (${buckets} unless on (job, instance) ${native})`;
  return `${p95('native', `sum(${nativeRate})`)}\nor ${p95('classic', classicOnly)}`;
}

/** The scope's labels say nothing while all series have the same. */
export function tellingLabels(metric: MetricDetail, { labels }: SeriesTotal): ShownLabel[] {
  const varies = (name: string): boolean =>
    metric.labels.some((label) => label.name === name && label.distinct > 1);
  return labels.filter(([name]) => !name.startsWith('otel_scope_') || varies(name));
}

/** A label that the series lacks must be empty, or other series would match too. */
function labelsOf(metric: MetricDetail, series: SeriesTotal): ShownLabel[] {
  const lacking = metric.labels
    .filter(({ name }) => !series.labels.some(([own]) => own === name))
    .map(({ name }): ShownLabel => [name, '']);
  return [...tellingLabels(metric, series), ...lacking];
}

/**
 * Finds a label `a.b` in Prometheus 3, and as `a_b` in Prometheus 2. The latter cannot parse a
 * matcher for `a.b`, so `label_replace` marks the series that match, and `unless` drops the others.
 */
function inEitherSpelling(
  having: (labels: readonly ShownLabel[]) => string,
  labels: readonly ShownLabel[],
): string {
  const dotted = labels.filter(([name]) => !PLAIN_LABEL.test(name));
  const escaped = having(labels.map(([name, ...rest]) => [name.replace(/^\d|\W/gu, '_'), ...rest]));
  // Empty values alone match in both spellings, so then both must.
  const hasValue = dotted.some(([, value]) => value !== '');
  const all = hasValue ? having(labels.filter((label) => !dotted.includes(label))) : escaped;
  const marked = dotted.map(
    (label) => `label_replace(${all}, "match", "_", ${quoted(label[0])}, ${patternOf(label)})`,
  );
  return (hasValue ? `${escaped} or ` : '') + [all, ...marked].join(' unless ');
}

function matcher(label: ShownLabel): string {
  const [name, value, isCut] = label;
  const stored = TARGET_LABELS.includes(name) ? `exported_${name}` : name;
  const test = isCut ? `=~${patternOf(label)}` : `=${quoted(value)}`;
  return (PLAIN_LABEL.test(stored) ? stored : quoted(stored)) + test;
}

function patternOf([, value, isCut]: ShownLabel): string {
  return quoted(literally(value) + (isCut ? '(?s:.*)' : ''));
}

function selector(name: string, matchers: readonly string[], isScraped: boolean): string {
  if (PLAIN_METRIC.test(name) && !RESERVED.has(name.toLowerCase()))
    return matchers.length === 0 ? name : `${name}{${matchers.join(', ')}}`;
  const escaped = isScraped ? name : name.replace(/^\d|[^\w:]/gu, '_');
  const test =
    escaped === name ? `=${quoted(name)}` : `=~${quoted(`${literally(name)}|${escaped}`)}`;
  return `{${[`__name__${test}`, ...matchers].join(', ')}}`;
}

function literally(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

/** Also spells out what cannot be seen, and U+FFFD, which PromQL takes for bad encoding. */
function quoted(text: string): string {
  return JSON.stringify(text).replace(/(?! )[\p{C}\p{Z}\ufffd]/gu, (character) => {
    const code = character.codePointAt(0)!.toString(16);
    return code.length > 4 ? `\\U${code.padStart(8, '0')}` : `\\u${code.padStart(4, '0')}`;
  });
}
