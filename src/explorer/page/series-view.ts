import type { MetricDetail, SeriesTotal } from '../protocol';
import { isLevel } from './detail-chart';
import { bucketsOf } from './distribution';
import { byId, type Content, element, fill } from './dom';
import { dateAndTime, exact, formatForUnit, NO_VALUE, orDash, perSecond } from './format';
import { tellingLabels } from './promql';
import { quantileText } from './quantiles';
import { DataTable, type TableColumn } from './table';
import { timeIn } from './unix-time';

interface SeriesRow extends SeriesTotal {
  readonly detail: MetricDetail;
  readonly rate: number | undefined;
  readonly isChosen: boolean;
}

const figure = (title: string, cell: (row: SeriesRow) => string): TableColumn<SeriesRow> => ({
  title,
  className: 'number',
  cell,
});

/** The largest series of a metric. Choosing one narrows the chart and the query to it. */
export class SeriesView {
  private table: DataTable<SeriesRow> | undefined;
  private titles = '';

  constructor(private readonly onChoose: (id: string) => void) {}

  show(
    detail: MetricDetail,
    chosen: SeriesTotal | undefined,
    rateOf: (id: string) => number | undefined,
  ): void {
    const { largest, matchCount } = detail;
    const columns = [{ title: 'Labels', className: 'grow', cell: buttonOf }, ...figuresOf(detail)];
    const titles = columns.map(({ title }) => title).join();
    if (this.table === undefined || titles !== this.titles)
      this.table = new DataTable(byId('series'), {
        columns,
        idOf: ({ id }) => id,
        onPick: this.onChoose,
      });
    this.titles = titles;
    this.table.show(
      largest.map((one) => ({ ...one, detail, rate: rateOf(one.id), isChosen: one === chosen })),
    );
    const extent = largest.length < matchCount ? `The largest ${largest.length} of ` : '';
    fill(byId('series-note'), matchCount === 0 ? 'None matches' : extent + exact(matchCount));
  }
}

export function labelChips(detail: MetricDetail, series: SeriesTotal): Content[] {
  const chips = tellingLabels(detail, series).flatMap(([name, value, isCut]) => [
    element(
      'span',
      'chip',
      element('span', 'muted', `${name}=`),
      element('wbr'),
      element('bdi', '', isCut ? `${value}…` : value),
    ),
    ' ',
  ]);
  return chips.length > 0 ? chips : [element('span', 'muted', 'no labels')];
}

function buttonOf(row: SeriesRow): HTMLElement {
  const button = element('button', 'plain labels', ...labelChips(row.detail, row));
  button.ariaPressed = String(row.isChosen);
  return button;
}

function figuresOf(detail: MetricDetail): TableColumn<SeriesRow>[] {
  const value = (title: string): TableColumn<SeriesRow> =>
    figure(title, (row) => {
      const time = timeIn(row.detail, Number(row.value));
      return time === undefined ? exact(Number(row.value)) : dateAndTime(time);
    });
  const rate = figure('Rate', (row) => orDash(row.rate, perSecond));
  if (isLevel(detail)) return [value('Value')];
  if (detail.type === 'counter') return [rate, value('Total')];
  if (detail.type !== 'summary') {
    const p95 = figure('p95 since start', (row) =>
      quantileText(bucketsOf(row.distribution), 0.95, formatForUnit(row.detail)),
    );
    return [value('Count'), p95];
  }
  const quantiles = (detail.largest[0]?.quantiles ?? []).map(([rank]) =>
    figure(`p${exact(rank * 100)}`, (row) => {
      const found = row.quantiles?.find(([own]) => own === rank);
      return found ? formatForUnit(row.detail)(Number(found[1])) : NO_VALUE;
    }),
  );
  return [value('Count'), ...quantiles];
}
