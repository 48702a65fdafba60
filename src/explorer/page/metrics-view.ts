import {
  type MetricList,
  METRICS_PER_PAGE,
  type MetricSummary,
  type PollResponse,
  type SortKey,
} from '../protocol';
import { bar, byId, type Content, element, fill, onTyped, say } from './dom';
import { counted, exact } from './format';
import { type Ask, FIRST_QUERY } from './poller';
import { DataTable, type TableColumn } from './table';

/** From this share of its limit on, a metric stands out. */
export const NEARLY_FULL = 0.8;

const COLUMNS: TableColumn<MetricSummary, SortKey>[] = [
  {
    title: 'Name',
    className: 'grow',
    sortKey: 'name',
    cell: ({ name, help }) => [
      element('button', 'plain name', name),
      element('span', 'muted description', help),
    ],
  },
  { title: 'Type', sortKey: 'type', cell: ({ type }) => element('span', `tag ${type}`, type) },
  { title: 'Series', className: 'number', sortKey: 'series', cell: seriesAgainstLimit },
];

/** The list of all metrics. The service searches, sorts and pages it. */
export class MetricsView {
  private readonly table: DataTable<MetricSummary, SortKey>;
  private list: MetricList | undefined;

  constructor(
    private readonly ask: Ask,
    onOpen: (name: string) => void,
  ) {
    this.table = new DataTable(byId('metrics'), {
      columns: COLUMNS,
      idOf: ({ name }) => name,
      onPick: onOpen,
      sorting: { first: FIRST_QUERY, onSort: (order) => ask({ ...order, offset: 0 }) },
    });
    const search = byId<HTMLInputElement>('search');
    onTyped(search, (text) => ask({ search: text, offset: 0 }));
    document.addEventListener('keydown', (event) => {
      if (event.key !== '/' || event.ctrlKey || event.metaKey) return;
      if (document.activeElement?.matches('[type=search]')) return;
      event.preventDefault();
      search.focus();
    });
    byId('previous-page').addEventListener('click', () => this.turnPage(-1));
    byId('next-page').addEventListener('click', () => this.turnPage(1));
  }

  show({ list }: PollResponse): void {
    const { metricCount, seriesCount, matchCount, offset, metrics } = (this.list = list);
    this.table.show(metrics);
    const all = `${counted(metricCount, 'metric')}, ${exact(seriesCount)} series`;
    fill(byId('metric-count'), matchCount < metricCount ? `${exact(matchCount)} of ${all}` : all);
    const reason = metricCount === 0 ? 'There are no metrics yet.' : 'No metric matches.';
    say(
      byId('no-metrics'),
      matchCount > 0 ? '' : `${reason} A metric appears with its first measurement.`,
    );

    const end = offset + metrics.length;
    byId('pager').hidden = matchCount <= METRICS_PER_PAGE;
    fill(byId('page-range'), `${exact(offset + 1)}–${exact(end)} of ${exact(matchCount)}`);
    // Not `disabled`, which would take the focus from the button.
    byId('previous-page').ariaDisabled = String(offset === 0);
    byId('next-page').ariaDisabled = String(end === matchCount);
  }

  private turnPage(direction: 1 | -1): void {
    const offset = this.list!.offset + direction * METRICS_PER_PAGE;
    if (offset < 0 || offset >= this.list!.matchCount) return;
    this.ask({ offset });
    byId('metrics-title').scrollIntoView({ block: 'center' });
  }
}

function seriesAgainstLimit({ series, limit, overflowed }: MetricSummary): Content[] {
  if (limit === undefined) return [exact(series)];
  const tone = overflowed > 0 ? 'danger' : series >= limit * NEARLY_FULL ? 'warning' : '';
  return [
    ...(overflowed > 0 ? [element('span', 'tag danger', 'overflowed'), ' '] : []),
    exact(series),
    element('span', 'muted', ` / ${exact(limit)}`),
    bar(series / limit, `under ${tone}`),
  ];
}
