import type { Dependencies, Dependency, Overview } from '../protocol';
import { byId, element, fill } from './dom';
import { exact, orDash, perSecond, seconds } from './format';
import { QUANTILES, quantileText } from './quantiles';
import { errorsOf } from './routes-view';
import { DataTable, type TableColumn } from './table';
import type { Tick } from './ticks';
import { type Amounts, MINUTE_MILLIS, sampleOfTraffic, Trends } from './trend';

interface DependencyRow {
  readonly dependency: Dependency;
  readonly rate: number | undefined;
  /** Over the span that is chosen for the routes. */
  readonly amounts: Amounts | undefined;
}

const COLUMNS: TableColumn<DependencyRow>[] = [
  {
    title: 'Server',
    className: 'grow',
    cell: ({ dependency: { server } }) =>
      server === ''
        ? element('span', 'muted', 'unnamed')
        : element(
            'span',
            'name',
            ...server.split(/(?=[.:])/).flatMap((part) => [part, element('wbr')]),
          ),
  },
  { title: 'Rate', className: 'number wide', cell: ({ rate }) => orDash(rate, perSecond) },
  { title: 'Calls', className: 'number', cell: ({ amounts }) => orDash(amounts?.count, exact) },
  { title: 'Errors', className: 'number', cell: ({ amounts }) => errorsOf(amounts) },
  {
    title: 'Waiting',
    className: 'number',
    cell: ({ dependency }) => orDash(dependency.waiting, exact),
  },
  ...QUANTILES.map(({ label, rank }): TableColumn<DependencyRow> => ({
    title: label,
    className: label === 'p95' ? 'number' : 'number wide',
    cell: ({ amounts }) => quantileText(amounts?.buckets, rank, seconds),
  })),
];

/** The table of outgoing calls by server. It is hidden while there are none. */
export class DependenciesView {
  private readonly trends = new Trends();
  private readonly table = new DataTable(byId('dependencies'), {
    columns: COLUMNS,
    idOf: ({ dependency }) => dependency.id,
  });
  private dependencies: Dependencies = { servers: [], isWhole: true };

  constructor() {
    byId('route-span').addEventListener('change', () => this.render());
  }

  show({ dependencies }: Overview, tick: Tick | undefined): void {
    if (tick === undefined) return;
    const { servers, isWhole } = (this.dependencies = dependencies);
    const samples = servers.map((server) => [server.id, sampleOfTraffic(server)] as const);
    this.trends.add(tick, samples, isWhole);
    this.render();
  }

  reveal(id: string): HTMLElement | undefined {
    return this.table.rowOf(id);
  }

  private render(): void {
    const { servers, isWhole } = this.dependencies;
    const isRecent = byId<HTMLInputElement>('last-minute').checked;
    byId('dependency-card').hidden = servers.length === 0;
    this.table.show(
      servers
        .toSorted((a, b) => b.requests - a.requests)
        .map((dependency) => {
          const trend = this.trends.get(dependency.id)!;
          const amounts = isRecent ? trend.over(MINUTE_MILLIS) : sampleOfTraffic(dependency);
          return { dependency, rate: trend.rate, amounts };
        }),
    );
    fill(byId('dependency-span'), isRecent ? 'Last minute' : 'Since start');
    fill(
      byId('dependency-note'),
      isWhole
        ? ''
        : `Only ${servers.length} servers are listed, those with errors or waiting calls first. `,
      'A call ends at its response’s headers. A 4xx is no error.',
    );
  }
}
