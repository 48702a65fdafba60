import { MAX_ATTRIBUTES } from '../../../data/attributes';
import type { ByteBuffer } from '../../../support/byte-buffer';
import type { Task } from '../../../support/task';
import type { Family, SeriesGroup } from '../../families/family';
import { type PairBytes, type RowWriter, writeRows } from '../row-labels';
import type { LineOptions } from './headers';

import type { Aggregator } from '../../../store/aggregators/aggregator';
import { FIRST_BUCKET } from '../../../store/aggregators/histogram';
import { FIRST_QUANTILE } from '../../../store/aggregators/summary';
import * as layout from '../../../store/series';
import * as syntax from './text-syntax';

// A local constant, because V8 can inline this one and not an import.
const { writeNumber } = syntax;

const NEWLINE = 10;
const SPACE = 32;
const COMMA = 44;
const CLOSING_BRACE = 125;

/** The most that a row's lines may add to the output between two yields, unless one is longer. */
const MAX_STEP_BYTES = 4 * 1024 * 1024;

/** Text that many lines repeat, as a range of the scratch buffer. */
interface ByteRange {
  readonly from: number;
  readonly to: number;
}

/** What the lines of all kinds of row have in common. */
abstract class TextRows implements RowWriter {
  protected readonly series: layout.Series;
  protected readonly hasExemplars: boolean;
  private readonly constant: ByteRange;
  private readonly created: ByteRange | undefined;

  /** Takes over `scratch` until the group is written. */
  constructor(
    protected readonly out: ByteBuffer,
    protected readonly scratch: ByteBuffer,
    private readonly group: SeriesGroup,
    protected readonly pairs: PairBytes,
    protected readonly options: LineOptions,
  ) {
    this.series = group.series;
    this.hasExemplars = options.exemplars && group.series.exemplars !== undefined;
    scratch.length = 0;
    this.constant = this.addText(
      group.constant.map((label) => `${syntax.labelToken(label)},`).join(''),
    );
    this.created = options.createdName === undefined ? undefined : this.prefix(options.createdName);
  }

  abstract writeRow(row: number): void;

  writeAll(): Task {
    return writeRows(this.series, this.out, this);
  }

  protected addText(text: string): ByteRange {
    const from = this.scratch.length;
    this.scratch.writeText(text);
    return { from, to: this.scratch.length };
  }

  protected prefix(name: string): ByteRange {
    return this.addText(syntax.samplePrefix(name));
  }

  /** Writes the name and every label but `le` or `quantile`, and leaves the braces open. */
  protected openLine(prefix: ByteRange, row: number): void {
    const { out, scratch, constant } = this;
    out.writeRange(scratch, prefix.from, prefix.to);
    this.pairs.writeRow(out, this.series, row);
    out.writeRange(scratch, constant.from, constant.to);
  }

  /** Writes a line but for its end. */
  protected writeSample(prefix: ByteRange, row: number, value: number): void {
    const { out } = this;
    this.openLine(prefix, row);
    // The last byte is a label's comma, or the opening brace if there are no labels.
    if (out.bytes[out.length - 1] === COMMA) out.bytes[out.length - 1] = CLOSING_BRACE;
    else out.length--;
    out.writeByte(SPACE);
    writeNumber(out, value);
  }

  protected writeLine(prefix: ByteRange, row: number, value: number): void {
    this.writeSample(prefix, row, value);
    this.out.writeByte(NEWLINE);
  }

  protected writeExemplar(exemplar: layout.SampledMeasurement | undefined): void {
    if (exemplar !== undefined)
      this.out.writeText(syntax.exemplarSuffix(exemplar, this.group.exemplarNameOf));
  }

  protected writeCreated(row: number): void {
    if (this.created === undefined) return;
    const startTime = this.series.startTimes[row]!;
    if (startTime > 0) this.writeLine(this.created, row, startTime / 1000);
  }
}

type RowsArguments = ConstructorParameters<typeof TextRows>;

class ScalarRows extends TextRows {
  private readonly sample: ByteRange;

  constructor(family: Family, ...rest: RowsArguments) {
    super(...rest);
    this.sample = this.prefix(family.name);
  }

  writeRow(row: number): void {
    this.writeSample(this.sample, row, this.series.values[row]!);
    if (this.hasExemplars) this.writeExemplar(layout.exemplarsOfRow(this.series, row).at(-1));
    this.out.writeByte(NEWLINE);
    this.writeCreated(row);
  }
}

/** The lines that have an `le` or a `quantile` label. */
interface BoundLines {
  /** What they add to the family's name. */
  readonly suffix: string;
  /** The position of the first line's number in a row. */
  readonly first: number;
  /** Whether each line's number includes those before it. */
  readonly isCumulative: boolean;
}

const BUCKETS: BoundLines = { suffix: '_bucket', first: FIRST_BUCKET, isCumulative: true };
const QUANTILES: BoundLines = { suffix: '', first: FIRST_QUANTILE, isCumulative: false };

/** The rows of a histogram or a summary. */
class DistributionRows extends TextRows {
  private readonly main: ByteRange;
  private readonly sum: ByteRange;
  private readonly count: ByteRange;
  private readonly boundLabels: ByteRange[];

  constructor(
    private readonly boundLines: BoundLines,
    { name, untranslated }: Family,
    ...rest: RowsArguments
  ) {
    super(...rest);
    const { aggregator } = this.series;
    this.main = this.prefix(name + boundLines.suffix);
    this.sum = this.prefix(`${name}_sum`);
    this.count = this.prefix(`${name}_count`);
    this.boundLabels = syntax
      .boundLabelTexts(aggregator, untranslated)
      .map((text) => this.addText(text));
  }

  /** Long labels times many buckets can make a single row larger than any buffer should be. */
  override writeAll(): Task {
    const longestLine = this.pairs.longest * MAX_ATTRIBUTES + this.scratch.length;
    const step = Math.ceil(MAX_STEP_BYTES / longestLine);
    return this.options.main && step < this.boundLabels.length
      ? this.writeInSteps(step)
      : super.writeAll();
  }

  writeRow(row: number): void {
    if (this.options.main) this.writeMainLines(row, 0, this.boundLabels.length, 0);
    this.writeLastLines(row);
  }

  private *writeInSteps(step: number): Task {
    const { series, boundLabels } = this;
    for (let row = 0; row < series.rowCount; row++) {
      if (layout.isRemoved(series, row)) continue;
      for (let from = 0, below = 0; from < boundLabels.length; from += step) {
        below = this.writeMainLines(row, from, Math.min(from + step, boundLabels.length), below);
        yield;
      }
      this.writeLastLines(row);
    }
  }

  /** Writes a range of a row's buckets or quantiles. Takes and returns the count so far. */
  private writeMainLines(row: number, from: number, to: number, below: number): number {
    const { out, scratch, boundLabels, boundLines } = this;
    const { isCumulative } = boundLines;
    const { values, aggregator } = this.series;
    const exemplars = this.hasExemplars
      ? layout.latestByBucket(layout.exemplarsOfRow(this.series, row), aggregator.bounds)
      : undefined;
    const first = row * aggregator.width + boundLines.first;
    const headFrom = out.length;
    let headTo = headFrom;
    let value = below;
    for (let i = from; i < to; i++) {
      // The lines differ only in their last label, so the first line's start is copied.
      if (i === from) {
        this.openLine(this.main, row);
        headTo = out.length;
      } else {
        out.writeRange(out, headFrom, headTo);
      }
      out.writeRange(scratch, boundLabels[i]!.from, boundLabels[i]!.to);
      value = isCumulative ? value + values[first + i]! : values[first + i]!;
      writeNumber(out, value);
      if (exemplars !== undefined) this.writeExemplar(exemplars[i]);
      out.writeByte(NEWLINE);
    }
    return value;
  }

  private writeLastLines(row: number): void {
    const { options, series } = this;
    const { values, aggregator } = series;
    const sum = values[row * aggregator.width]!;
    if (options.sum && !Number.isNaN(sum)) this.writeLine(this.sum, row, sum);
    if (options.count) this.writeLine(this.count, row, aggregator.valueOrCount(series, row));
    this.writeCreated(row);
  }
}

export const ROWS_BY_TYPE: Record<
  Aggregator['type'],
  (family: Family, ...rest: RowsArguments) => TextRows
> = {
  counter: (...all) => new ScalarRows(...all),
  gauge: (...all) => new ScalarRows(...all),
  histogram: (...all) => new DistributionRows(BUCKETS, ...all),
  summary: (...all) => new DistributionRows(QUANTILES, ...all),
};
