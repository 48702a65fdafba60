// For processes that run under `--import meterline/register`.
import { freePort, request } from './http';
import { samplesOf } from './samples';

export const FLAG = ['--import', 'meterline/register'];

/** Each counted request of a scrape as `method status route`, with its count. */
export function requestsOf(body: string) {
  const counts: Record<string, number> = {};
  for (const { labels, value } of samplesOf(body, 'http_server_request_duration_seconds_count')) {
    const { http_request_method, http_response_status_code, http_route } = labels;
    const key = [http_request_method, http_response_status_code, http_route].join(' ').trim();
    counts[key] = (counts[key] ?? 0) + value;
  }
  return counts;
}

/** The variables that put the metrics on a free loopback port, and a scrape of it. */
export async function metricsPort() {
  const port = await freePort();
  return {
    env: { OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1', OTEL_EXPORTER_PROMETHEUS_PORT: `${port}` },
    scrape: async () => (await request(`http://127.0.0.1:${port}/metrics`)).text,
  };
}
