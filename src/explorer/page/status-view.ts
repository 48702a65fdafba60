import type { Overview } from '../protocol';
import { byId, fill, say } from './dom';
import { moment, scrapeAge } from './format';
import { NOT_ANSWERING } from './poller';

/** Says whether the figures are live, and if not, why. */
export class StatusView {
  private isPaused = false;
  private answeredAt: number | undefined;
  private failure: string | undefined;
  /** What to say while nothing has failed. */
  private state = 'Connecting';

  constructor(onPause: (isPaused: boolean) => void) {
    const button = byId('pause');
    button.addEventListener('click', () => {
      this.isPaused = !this.isPaused;
      fill(button, this.isPaused ? 'Resume' : 'Pause');
      this.render();
      onPause(this.isPaused);
    });
  }

  showAnswered(overview: Overview): void {
    const age = scrapeAge(overview);
    say(byId('scrape-age'), age && `Values of callbacks and producers are from ${age}.`);
    this.answeredAt = Date.now();
    this.failure = undefined;
    this.state = overview.staleWorkers.some(Boolean) ? 'Worker silent' : 'Live';
    this.render();
  }

  showWaiting(): void {
    this.state = 'Waiting';
    this.render();
  }

  showFailed(reason: string): void {
    this.failure = reason;
    this.render();
  }

  private render(): void {
    const { failure, answeredAt, isPaused } = this;
    const state = isPaused ? 'Paused' : failure === undefined ? this.state : 'Unreachable';
    fill(byId('status'), !isPaused && failure === NOT_ANSWERING ? 'Not answering' : state);
    document.body.dataset.state = state.toLowerCase();
    const age = answeredAt === undefined ? '' : ` These figures are from ${moment(answeredAt)}.`;
    const text = failure === undefined ? '' : `${failure}${age}${isPaused ? '' : ' Still trying.'}`;
    for (const notice of document.querySelectorAll<HTMLElement>('.notice')) say(notice, text);
  }
}
