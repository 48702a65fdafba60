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
  const matchers = series === undefined ? [] : matchersOf(metric, series);
  const rate = (suffix: string): string => `rate(${selector(metric.name + suffix, matchers)}[5m])`;
  const classic = `histogram_quantile(0.95, sum by (le) (${rate('_bucket')}))`;
  switch (metric.type) {
    case 'counter':
      return series === undefined ? `sum(${rate('')})` : rate('');
    case 'histogram':
      return classic;
    case 'exponential':
      // Prometheus has it as a native histogram or as buckets, depending on how it scrapes.
      return `histogram_quantile(0.95, sum(${rate('')})) or ${classic}`;
    case 'summary':
      return `sum(${rate('_sum')}) / sum(${rate('_count')})`;
    default:
      return selector(metric.name, matchers);
  }
}

/** The scope's labels say nothing while all series have the same. */
export function tellingLabels(metric: MetricDetail, { labels }: SeriesTotal): ShownLabel[] {
  const varies = (name: string): boolean =>
    metric.labels.some((label) => label.name === name && label.distinct > 1);
  return labels.filter(([name]) => !name.startsWith('otel_scope_') || varies(name));
}

/** A label that the series lacks must be empty, or other series would match too. */
function matchersOf(metric: MetricDetail, series: SeriesTotal): string[] {
  const lacking = metric.labels
    .filter(({ name }) => !series.labels.some(([own]) => own === name))
    .map(({ name }): ShownLabel => [name, '']);
  return [...tellingLabels(metric, series), ...lacking].map(([name, value, isCut]) => {
    const stored = TARGET_LABELS.includes(name) ? `exported_${name}` : name;
    const label = PLAIN_LABEL.test(stored) ? stored : quoted(stored);
    if (!isCut) return `${label}=${quoted(value)}`;
    return `${label}=~${quoted(`${value.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')}(?s:.*)`)}`;
  });
}

function selector(name: string, matchers: readonly string[]): string {
  if (!PLAIN_METRIC.test(name) || RESERVED.has(name.toLowerCase()))
    return `{${[`__name__=${quoted(name)}`, ...matchers].join(', ')}}`;
  return matchers.length === 0 ? name : `${name}{${matchers.join(', ')}}`;
}

/** Also spells out what cannot be seen, and U+FFFD, which PromQL takes for bad encoding. */
function quoted(text: string): string {
  return JSON.stringify(text).replace(/(?! )[\p{C}\p{Z}\ufffd]/gu, (character) => {
    const code = character.codePointAt(0)!.toString(16);
    return code.length > 4 ? `\\U${code.padStart(8, '0')}` : `\\u${code.padStart(4, '0')}`;
  });
}
