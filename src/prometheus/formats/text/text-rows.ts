import { MAX_ATTRIBUTES } from '../../../data/attributes';
import type { ByteBuffer } from '../../../support/byte-buffer';
import type { Task } from '../../../support/task';
import type { Family, SeriesGroup } from '../../families/family';
import { type PairBytes, type RowWriter, writeRows } from '../row-labels';
import type { LineOptions } from './dialect';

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
interface Piece {
  readonly from: number;
  readonly to: number;
}

/** What the lines of all kinds of row have in common. */
abstract class TextRows implements RowWriter {
  protected readonly series: layout.Series;
  protected readonly hasExemplars: boolean;
  private readonly constant: Piece;
  private readonly created: Piece | undefined;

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
    this.constant = this.piece(
      group.constant.map((label) => `${syntax.labelToken(label)},`).join(''),
    );
    this.created =
      options.createdName === undefined ? undefined : this.opening(options.createdName);
  }

  abstract writeRow(row: number): void;

  writeAll(): Task {
    return writeRows(this.series, this.out, this);
  }

  protected piece(text: string): Piece {
    const from = this.scratch.length;
    this.scratch.writeText(text);
    return { from, to: this.scratch.length };
  }

  protected opening(name: string): Piece {
    return this.piece(syntax.sampleOpening(name));
  }

  /** Writes the name and every label but `le` or `quantile`, and leaves the braces open. */
  protected openLine(opening: Piece, row: number): void {
    const { out, scratch, constant } = this;
    out.writeRange(scratch, opening.from, opening.to);
    this.pairs.writeRow(out, this.series, row);
    out.writeRange(scratch, constant.from, constant.to);
  }

  /** Writes a line but for its end. */
  protected writeSample(opening: Piece, row: number, value: number): void {
    const { out } = this;
    this.openLine(opening, row);
    // The last byte is a label's comma, or the opening brace if there are no labels.
    if (out.bytes[out.length - 1] === COMMA) out.bytes[out.length - 1] = CLOSING_BRACE;
    else out.length--;
    out.writeByte(SPACE);
    writeNumber(out, value);
  }

  protected writeLine(opening: Piece, row: number, value: number): void {
    this.writeSample(opening, row, value);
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
  private readonly sample: Piece;

  constructor(family: Family, ...rest: RowsArguments) {
    super(...rest);
    this.sample = this.opening(family.name);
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
  private readonly main: Piece;
  private readonly sum: Piece;
  private readonly count: Piece;
  private readonly closings: Piece[];

  constructor(
    private readonly boundLines: BoundLines,
    { name, untranslated }: Family,
    ...rest: RowsArguments
  ) {
    super(...rest);
    const { aggregator } = this.series;
    this.main = this.opening(name + boundLines.suffix);
    this.sum = this.opening(`${name}_sum`);
    this.count = this.opening(`${name}_count`);
    this.closings = syntax.boundClosings(aggregator, untranslated).map((text) => this.piece(text));
  }

  /** Long labels times many buckets can make a single row larger than any buffer should be. */
  override writeAll(): Task {
    const longestLine = this.pairs.longest * MAX_ATTRIBUTES + this.scratch.length;
    const step = Math.ceil(MAX_STEP_BYTES / longestLine);
    return this.options.main && step < this.closings.length
      ? this.writeInSteps(step)
      : super.writeAll();
  }

  writeRow(row: number): void {
    if (this.options.main) this.writeMainLines(row, 0, this.closings.length, 0);
    this.writeLastLines(row);
  }

  private *writeInSteps(step: number): Task {
    const { series, closings } = this;
    for (let row = 0; row < series.rowCount; row++) {
      if (layout.isRemoved(series, row)) continue;
      for (let from = 0, below = 0; from < closings.length; from += step) {
        below = this.writeMainLines(row, from, Math.min(from + step, closings.length), below);
        yield;
      }
      this.writeLastLines(row);
    }
  }

  /** Writes a range of a row's buckets or quantiles. Takes and gives the count so far. */
  private writeMainLines(row: number, from: number, to: number, below: number): number {
    const { out, scratch, closings, boundLines } = this;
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
      // The lines differ only in their last label, so the first line's head is copied.
      if (i === from) {
        this.openLine(this.main, row);
        headTo = out.length;
      } else {
        out.writeRange(out, headFrom, headTo);
      }
      out.writeRange(scratch, closings[i]!.from, closings[i]!.to);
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
