import { onCleanup } from '../support/cleanup';

const RELEASES = {
  first: require('../fixtures/cluster-released/meterline'),
  second: require('../fixtures/cluster-released/meterline-fd4e420'),
};

/** A member that runs the code of an earlier release, in the test's own process. */
export async function releasedMember(
  directory: string,
  providerOptions = {},
  release = 'first',
  options = {},
) {
  const released = RELEASES[release];
  for (const now = Date.now(); Date.now() <= now;);
  const exporter = new released.ClusterExporter({
    directory,
    withoutScopeInfo: true,
    saveIntervalMillis: 1e9,
    ...options,
  });
  const problems: string[] = [];
  const provider = new released.MeterProvider({
    ...providerOptions,
    readers: [exporter],
    onError: ({ message }) => problems.push(message),
  });
  onCleanup(() => provider.shutdown());
  await exporter.text();
  return {
    exporter,
    provider,
    problems,
    meter: provider.getMeter('test'),
    scrape: () => exporter.text(),
  };
}
