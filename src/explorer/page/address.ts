// The open metric is in the address, so that a link can lead to it and Back closes it.

interface EntryState {
  /** Whether the entry before this one in the browser's history is the page with no metric open. */
  readonly followsOverview: boolean;
}

export function metricInAddress(url = document.URL): string {
  return new URLSearchParams(new URL(url).hash.slice(1)).get('metric') ?? '';
}

export function goToMetric(metric: string): void {
  location.hash = new URLSearchParams({ metric }).toString();
}

/** Undoes the step that opened the metric, unless that would leave the page. */
export function leaveMetric(): void {
  if (metricInAddress() === '') return;
  if ((history.state as EntryState | null)?.followsOverview) return history.back();
  const oldURL = document.URL;
  history.replaceState(history.state, '', oldURL.split('#')[0]);
  dispatchEvent(new HashChangeEvent('hashchange', { oldURL }));
}

export function followAddressChanges(listener: () => void): void {
  markIfNew({ followsOverview: false });
  addEventListener('hashchange', ({ oldURL }) => {
    markIfNew({ followsOverview: metricInAddress(oldURL) === '' });
    listener();
  });
}

/** An entry that Back or Forward leads to has been marked before. */
function markIfNew(state: EntryState): void {
  if (history.state === null) history.replaceState(state, '');
}
