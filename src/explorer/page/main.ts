import { goToMetric } from './address';
import { byId, fill } from './dom';
import { DependenciesView } from './dependencies-view';
import { DetailView } from './detail-view';
import { FindingsView } from './findings/findings-view';
import { MetricsView } from './metrics-view';
import { type Ask, Poller } from './poller';
import { ProblemsView } from './problems-view';
import { ProcessView } from './process-view';
import { RoutesView } from './routes-view';
import { StatusView } from './status-view';
import { setUpTheme } from './theme';
import { ScrapeTicks, Ticks } from './ticks';
import { TrafficView } from './traffic-view';

const ask: Ask = (change) => poller.ask(change);
const ticks = new Ticks();
const scrapeTicks = new ScrapeTicks();
const status = new StatusView((isPaused) => {
  ticks.interrupt();
  poller.setPaused(isPaused);
});
const detail = new DetailView(ask);
const processes = new ProcessView();
const routes = new RoutesView();
const dependencies = new DependenciesView();
const views = [
  new TrafficView(),
  routes,
  dependencies,
  new FindingsView({ route: routes, dependency: dependencies }),
  new MetricsView(ask, goToMetric),
  new ProblemsView(),
];

const poller = new Poller({
  onAnswer(answer) {
    const service = answer.service.replace(/^unknown_service(:.*)?$/, '') || location.host;
    document.title = `${service} · meterline`;
    fill(byId('service'), service);
    byId('main').hidden = false;
    status.showAnswered(answer);
    const tick = ticks.next(answer);
    for (const view of views) view.show(answer, tick);
    const scrapeTick = scrapeTicks.next(answer, tick);
    processes.show(answer, answer.lastScrape?.hasProcesses ? scrapeTick : tick);
    detail.show(answer, answer.detail?.isRepeated ? scrapeTick : tick);
  },
  onSilence: () => status.showWaiting(),
  onFailure(reason) {
    ticks.interrupt();
    status.showFailed(reason);
  },
});

setUpTheme(byId('theme'));
detail.followAddress();
