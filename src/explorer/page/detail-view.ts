import type { LabelSpread, MetricDetail, PollResponse } from '../protocol';
import { followAddressChanges, leaveMetric, metricInAddress } from './address';
import { setUpCopyButton } from './copy-button';
import { DetailChart } from './detail-chart';
import { DistributionView } from './distribution-view';
import { bar, byId, element, fill, onTyped, say } from './dom';
import { counted, exact, formatForUnit, scrapeAge } from './format';
import { NEARLY_FULL } from './metrics-view';
import type { Ask } from './poller';
import { queryOf } from './promql';
import { labelChips, SeriesView } from './series-view';
import { DataTable } from './table';
import type { Tick } from './ticks';

/** Among a handful of series, no label should look as if it were to blame. */
const MIN_BAR_SCALE = 20;

/** The metric that the address names, in a drawer. */
export class DetailView {
  private readonly dialog = byId<HTMLDialogElement>('detail');
  private readonly filter = byId<HTMLInputElement>('filter');
  private readonly chart = new DetailChart(byId('detail-chart'));
  private readonly distribution = new DistributionView();
  private readonly series = new SeriesView((id) => this.choose(id));
  private readonly labels = new DataTable<LabelSpread>(byId('labels'), {
    idOf: ({ name }) => name,
    columns: [
      { title: 'Label', cell: ({ name }) => element('span', 'name', name) },
      { title: 'Values', className: 'number', cell: ({ distinct }) => exact(distinct) },
      { title: '', className: 'wide meter', cell: (label) => this.barOf(label) },
      { title: 'Such as', className: 'grow', cell: examplesOf },
    ],
  });
  private detail: MetricDetail | undefined;
  private chosenId: string | undefined;

  constructor(private readonly ask: Ask) {
    const { dialog } = this;
    setUpCopyButton(byId('copy'), byId('query'));
    onTyped(this.filter, (filter) => ask({ filter }));
    byId('unchoose').addEventListener('click', () => {
      this.choose(undefined);
      byId('copy').focus();
    });
    byId('close').addEventListener('click', () => dialog.close());
    dialog.addEventListener('pointerdown', ({ target }) => target === dialog && dialog.close());
    dialog.addEventListener('close', () => !dialog.open && leaveMetric());
    followAddressChanges(() => this.followAddress());
  }

  /** Opens the metric that the address names, if any, and polls. */
  followAddress(): void {
    const metric = metricInAddress();
    this.detail = this.chosenId = undefined;
    this.filter.value = '';
    this.chart.forget();
    fill(byId('detail-name'), metric);
    this.showInstead('Loading…');
    if (metric === '') this.dialog.close();
    else this.dialog.showModal();
    this.ask({ metric, filter: '' });
  }

  show(answer: PollResponse, tick: Tick | undefined): void {
    const { detail, lastScrape } = answer;
    if (!this.dialog.open) return;
    const isFirst = this.detail === undefined;
    this.detail = detail;
    this.showInstead(detail ? '' : 'The service has no series of this metric at the moment.');
    if (detail === undefined) return;
    const age = detail.isRepeated ? scrapeAge(answer) : '';
    say(byId('detail-age'), age && `These values are from ${age}.`);
    const { time } = (detail.isRepeated ? lastScrape : undefined) ?? answer;
    if (isFirst) this.chart.add({ time, previous: undefined }, detail);
    else if (tick !== undefined) this.chart.add(tick, detail);
    this.render(detail);
  }

  private showInstead(text: string): void {
    say(byId('no-detail'), text);
    byId('detail-body').hidden = text !== '';
  }

  private choose(id: string | undefined): void {
    this.chosenId = id === this.chosenId ? undefined : id;
    this.render(this.detail!);
    byId('chosen').scrollIntoView({ block: 'nearest' });
  }

  private render(detail: MetricDetail): void {
    const { type, help, series, limit, labels, labelCount } = detail;
    const chosen = detail.largest.find(({ id }) => id === this.chosenId);
    const room = limit === undefined ? 'no limit' : `limit ${exact(limit)}`;
    fill(byId('detail-help'), help);
    fill(
      byId('detail-facts'),
      element('span', `tag ${type}`, type),
      `${exact(series)} series, ${room}`,
    );
    say(byId('detail-warning'), warningOf(detail));
    byId('chosen').hidden = chosen === undefined;
    fill(byId('chosen-labels'), ...(chosen ? labelChips(detail, chosen) : []));
    fill(byId('query'), queryOf(detail, chosen));
    this.chart.show(detail, chosen);
    this.distribution.show(chosen ?? detail.total, formatForUnit(detail));
    byId('labels-card').hidden = labelCount === 0;
    fill(byId('label-note'), labelCount > labels.length ? `${labels.length} of ${labelCount}` : '');
    this.labels.show(labels);
    this.series.show(detail, chosen, (id) => this.chart.rateOf(id));
  }

  private barOf({ distinct }: LabelSpread): HTMLElement {
    const detail = this.detail!;
    const isToBlame = distinct === detail.labels[0]?.distinct && warningOf(detail) !== '';
    return bar(distinct / Math.max(detail.series, MIN_BAR_SCALE), isToBlame ? 'danger' : '');
  }
}

function examplesOf({ examples, distinct }: LabelSpread): HTMLElement {
  const more = distinct > examples.length ? ['…'] : [];
  return element('span', 'muted description', [...examples, ...more].join(', '));
}

function warningOf({ series, limit = Infinity, overflowed, labels: [most] }: MetricDetail): string {
  if (overflowed === 0 && series < limit * NEARLY_FULL) return '';
  const state =
    overflowed > 0
      ? `This metric has reached its limit: ${counted(overflowed, 'measurement')} went to the overflow series.`
      : 'This metric is close to its limit.';
  if (most === undefined) return state;
  return `${state} The label with the most values is ${most.name}, with ${exact(most.distinct)}.`;
}
