import type { Task } from '../../support/task';
import { ByteBuffer } from '../../support/byte-buffer';
import { declarableUnit, type Family, suffixesOf } from '../family';
import { withClassicBuckets } from './classic-buckets';
import { typedFamilyNames } from './open-metrics-names';
import { type PairCache, writeRows } from './row-labels';
import { DistributionRows, type LineOptions, ScalarRows } from './text-rows';
import { escapeHelp, escapeQuoted, metricToken } from './text-syntax';

const ALL_LINES: LineOptions = {
  main: true,
  sum: true,
  count: true,
  createdName: undefined,
  exemplars: false,
  strictSum: false,
};

/** Writes Prometheus text (0.0.4 and 1.0.0) and OpenMetrics, which share their sample lines. */
export class TextEncoder {
  private readonly scratch = new ByteBuffer(1024);

  constructor(
    private readonly out: ByteBuffer,
    private readonly pairs: PairCache,
  ) {}

  *prometheusText(families: readonly Family[]): Task {
    for (const family of families) {
      const name = metricToken(family.name);
      const type = family.type === 'info' ? 'gauge' : classicType(family);
      this.out.writeText(`# HELP ${name} ${escapeHelp(family.help)}\n# TYPE ${name} ${type}\n`);
      yield* this.samples(family, ALL_LINES);
    }
  }

  *openMetrics(families: readonly Family[], withCreated: boolean): Task {
    const typedNames = yield* typedFamilyNames(families);
    for (const family of families) {
      const name = typedNames.get(family);
      if (name === undefined) {
        yield* this.unknownFamilies(family);
        continue;
      }
      const type = classicType(family);
      const accumulates = type !== 'gauge' && type !== 'info';
      this.openMetricsHeader(name, type, family);
      yield* this.samples(family, {
        ...ALL_LINES,
        createdName: withCreated && accumulates ? `${name}_created` : undefined,
        exemplars: type === 'counter' || type === 'histogram',
        strictSum: type === 'histogram',
      });
    }
    this.out.writeText('# EOF\n');
  }

  /** An `unknown` family has one sample name, so a histogram or summary becomes three. */
  private *unknownFamilies(family: Family): Task {
    const suffixes = suffixesOf(family.type);
    for (const suffix of suffixes.includes('_bucket') ? suffixes.slice(1) : suffixes) {
      const [sum, count] = [suffix === '_sum', suffix === '_count'];
      this.openMetricsHeader(family.name + suffix, 'unknown', family);
      yield* this.samples(family, { ...ALL_LINES, main: !sum && !count, sum, count });
    }
  }

  private openMetricsHeader(familyName: string, type: string, family: Family): void {
    const name = metricToken(familyName);
    const unit = declarableUnit(familyName, family.unit);
    const unitLine = unit === '' ? '' : `# UNIT ${name} ${unit}\n`;
    this.out.writeText(
      `# TYPE ${name} ${type}\n${unitLine}# HELP ${name} ${escapeQuoted(family.help)}\n`,
    );
  }

  private *samples(family: Family, options: LineOptions): Task {
    const { out, scratch } = this;
    for (const group of family.type === 'exponential'
      ? yield* withClassicBuckets(family.groups)
      : family.groups) {
      const pairs = yield* this.pairs.bytesOf(group);
      const Rows = group.series.shape.width === 1 ? ScalarRows : DistributionRows;
      yield* writeRows(group.series, out, new Rows(family, out, scratch, group, pairs, options));
    }
  }
}

function classicType({ type }: Family): string {
  return type === 'exponential' ? 'histogram' : type;
}
