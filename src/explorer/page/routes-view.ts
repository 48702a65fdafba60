import type { Overview, Requests, RouteTraffic } from '../protocol';
import { byId, type Content, element, fill, say } from './dom';
import { exact, NO_VALUE, orDash, percent, perSecond, seconds } from './format';
import { hasOnlyWide, quantile, QUANTILES, quantileText } from './quantiles';
import { DataTable, type Order, type TableColumn } from './table';
import type { Tick } from './ticks';
import { type Amounts, MINUTE_MILLIS, sampleOfTraffic, Trends } from './trend';

const FIRST_ROWS = 8;

interface RouteRow {
  readonly route: RouteTraffic;
  readonly rate: number | undefined;
  /** Over the chosen span. */
  readonly amounts: Amounts | undefined;
}

type RouteColumn = Omit<TableColumn<RouteRow>, 'sortKey'> & {
  readonly sortValue: (row: RouteRow) => string | number | undefined;
};

const COLUMNS: RouteColumn[] = [
  {
    title: 'Route',
    className: 'grow',
    cell: ({ route }) => nameOf(route),
    sortValue: ({ route }) => `${route.route} ${route.method}`,
  },
  {
    title: 'Rate',
    className: 'number wide',
    cell: ({ rate }) => orDash(rate, perSecond),
    sortValue: ({ rate }) => rate,
  },
  {
    title: 'Requests',
    className: 'number',
    cell: ({ amounts }) => orDash(amounts?.count, exact),
    sortValue: ({ amounts }) => amounts?.count,
  },
  {
    title: 'Errors',
    className: 'number',
    cell: ({ amounts }) => errorsOf(amounts),
    sortValue: ({ amounts }) => amounts?.errors,
  },
  ...QUANTILES.map(({ label, rank }): RouteColumn => ({
    title: label,
    className: label === 'p95' ? 'number' : 'number wide',
    cell: ({ amounts }) => quantileText(amounts?.buckets, rank, seconds),
    sortValue: ({ amounts }) => quantile(amounts?.buckets, rank),
  })),
];

/** The table of requests by route. */
export class RoutesView {
  private readonly trends = new Trends();
  private readonly table: DataTable<RouteRow, string>;
  private order: Order<string> = { sort: 'Requests', isDescending: true };
  private showsAll = false;
  private requests: Requests | undefined;

  constructor() {
    this.table = new DataTable<RouteRow, string>(byId('routes'), {
      columns: COLUMNS.map((column) => ({ ...column, sortKey: column.title })),
      idOf: ({ route }) => route.id,
      sorting: {
        first: this.order,
        onSort: (order) => {
          this.order = order;
          this.render();
        },
      },
    });
    byId('route-span').addEventListener('change', () => this.render());
    byId('all-routes').addEventListener('click', () => {
      this.showsAll = !this.showsAll;
      this.render();
    });
  }

  show({ requests }: Overview, tick: Tick | undefined): void {
    if (tick === undefined) return;
    const { routes, isWhole } = (this.requests = requests);
    const samples = routes.map((route) => [route.id, sampleOfTraffic(route)] as const);
    this.trends.add(tick, samples, isWhole);
    this.render();
  }

  reveal(id: string): HTMLElement | undefined {
    this.showsAll ||= this.table.rowOf(id) === undefined;
    this.render();
    return this.table.rowOf(id);
  }

  private render(): void {
    const { routes, isWhole } = this.requests!;
    const isRecent = byId<HTMLInputElement>('last-minute').checked;
    const rows = routes.map((route): RouteRow => {
      const trend = this.trends.get(route.id)!;
      const amounts = isRecent ? trend.over(MINUTE_MILLIS) : sampleOfTraffic(route);
      return { route, rate: trend.rate, amounts };
    });
    this.table.show(sorted(rows, this.order).slice(0, this.showsAll ? undefined : FIRST_ROWS));

    const notes = [
      isWhole ? '' : `Only the busiest ${routes.length} routes are listed.`,
      isRecent ? this.windowNote(routes) : '',
      'Rates are over ten seconds.',
      rows.some(({ amounts }) => hasOnlyWide(amounts?.buckets))
        ? 'Latency is a range where only wide buckets are known.'
        : 'Latency is within 5%.',
    ];
    fill(byId('route-note'), notes.filter(Boolean).join(' '));
    const action = this.showsAll ? 'Show fewer' : `Show all ${routes.length}`;
    say(byId('all-routes'), routes.length > FIRST_ROWS ? action : '');
  }

  /** Says so while the page has seen less than the minute. */
  private windowNote(routes: readonly RouteTraffic[]): string {
    const seen = Math.max(0, ...routes.map(({ id }) => this.trends.get(id)!.secondsSeen));
    if (seen * 1000 >= MINUTE_MILLIS) return '';
    const extent =
      seen === 0
        ? 'Waiting for a second reading.'
        : `This page has seen ${Math.ceil(seen)} s of the last minute.`;
    return `${extent} Earlier requests are under “Since start”.`;
  }
}

function sorted(rows: readonly RouteRow[], { sort, isDescending }: Order<string>): RouteRow[] {
  const { sortValue } = COLUMNS.find(({ title }) => title === sort)!;
  return rows.toSorted((a, b) => {
    const [first = -1, second = -1] = [sortValue(a), sortValue(b)];
    return first === second ? 0 : first < second === isDescending ? 1 : -1;
  });
}

function nameOf({ method, route, isOverflow }: RouteTraffic): Content[] {
  const missing = isOverflow ? 'over the series limit' : 'no route';
  const segments = route.split(/(?=\/)/).flatMap((segment) => [segment, element('wbr')]);
  return [
    element('span', 'method', method),
    ' ',
    route === '' ? element('span', 'muted', missing) : element('span', 'name', ...segments),
  ];
}

export function errorsOf(amounts: Amounts | undefined): Content | Content[] {
  if (amounts === undefined) return NO_VALUE;
  const { errors, count } = amounts;
  if (errors === 0) return element('span', 'muted', '0');
  const share = element('span', 'tag danger', percent(errors / count));
  return [share, element('span', 'wide', ` ${exact(errors)}`)];
}
