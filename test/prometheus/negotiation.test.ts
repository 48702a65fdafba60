import { BARE, withExporter } from '../support/setup';

const TEXT = 'text/plain; version=0.0.4; charset=utf-8';
const OPEN_METRICS = 'application/openmetrics-text; version=1.0.0; charset=utf-8; escaping=';
const PROTOBUF =
  'application/vnd.google.protobuf; proto=io.prometheus.client.MetricFamily; encoding=delimited';

const om = 'application/openmetrics-text;version=';
const pb =
  'application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited';
const text = 'text/plain;version=';
const utf8 = ';escaping=allow-utf-8';

async function answerTo(headers: Record<string, string>) {
  const { exporter, meter } = withExporter({ ...BARE, translationStrategy: 'NoTranslation' });
  meter.createGauge('a.b', { description: 'Help.' }).record(1);
  return exporter.fetch(new Request('http://localhost/', { headers }));
}

test.each([
  [
    '2.42',
    `${om}1.0.0,${om}0.0.1;q=0.75,${text}0.0.4;q=0.5,*/*;q=0.1`,
    `${OPEN_METRICS}underscores`,
  ],
  [
    '2.42, native',
    `${pb},${om}1.0.0;q=0.8,${om}0.0.1;q=0.75,${text}0.0.4;q=0.5,*/*;q=0.1`,
    PROTOBUF,
  ],
  [
    '2.49.0',
    `${om}1.0.0;q=0.5,${om}0.0.1;q=0.4,${text}0.0.4;q=0.3,*/*;q=2`,
    `${OPEN_METRICS}underscores`,
  ],
  [
    '2.49.1',
    `${om}1.0.0;q=0.5,${om}0.0.1;q=0.4,${text}0.0.4;q=0.3,*/*;q=0.2`,
    `${OPEN_METRICS}underscores`,
  ],
  [
    '2.49.1, native',
    `${pb};q=0.5,${om}1.0.0;q=0.4,${om}0.0.1;q=0.3,${text}0.0.4;q=0.2,*/*;q=0.1`,
    PROTOBUF,
  ],
  [
    '2.55, UTF-8',
    `${om}1.0.0${utf8};q=0.5,${om}0.0.1${utf8};q=0.4,${text}0.0.4${utf8};q=0.3,*/*;q=0.2`,
    `${OPEN_METRICS}allow-utf-8`,
  ],
  [
    '3.0',
    `${om}1.0.0${utf8};q=0.6,${om}0.0.1${utf8};q=0.5,${text}1.0.0${utf8}${utf8};q=0.4,${text}0.0.4${utf8};q=0.3,*/*;q=0.2`,
    `${OPEN_METRICS}allow-utf-8`,
  ],
  [
    '3.0, text only',
    `${text}1.0.0${utf8}${utf8};q=0.4,*/*;q=0.2`,
    'text/plain; version=1.0.0; charset=utf-8; escaping=allow-utf-8',
  ],
  [
    '3.2.1',
    `${om}1.0.0${utf8};q=0.6,${om}0.0.1${utf8};q=0.5,${text}1.0.0${utf8};q=0.4,${text}0.0.4${utf8};q=0.3,*/*;q=0.2`,
    `${OPEN_METRICS}allow-utf-8`,
  ],
  [
    '3.2.1, native',
    `${pb}${utf8};q=0.6,${om}1.0.0${utf8};q=0.5,${om}0.0.1${utf8};q=0.4,${text}1.0.0${utf8};q=0.3,${text}0.0.4${utf8};q=0.2,*/*;q=0.1`,
    `${PROTOBUF}; escaping=allow-utf-8`,
  ],
  [
    '3.4',
    `${om}1.0.0${utf8};q=0.6,${om}0.0.1;q=0.5,${text}1.0.0${utf8};q=0.4,${text}0.0.4;q=0.3,*/*;q=0.2`,
    `${OPEN_METRICS}allow-utf-8`,
  ],
  [
    '3.4, native',
    `${pb};q=0.6,${om}1.0.0${utf8};q=0.5,${om}0.0.1;q=0.4,${text}1.0.0${utf8};q=0.3,${text}0.0.4;q=0.2,*/*;q=0.1`,
    PROTOBUF,
  ],
  ['curl', '*/*', TEXT],
  ['a browser', 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8', TEXT],
  ['an empty header', '', TEXT],
  ['any application type', 'application/*', TEXT],
  ['text without a version', 'text/plain', TEXT],
  ['OpenMetrics without a version', 'application/openmetrics-text', `${OPEN_METRICS}underscores`],
  ['OpenMetrics 0.0.1', `${om}0.0.1`, 'application/openmetrics-text; version=0.0.1; charset=utf-8'],
  ['OpenMetrics 2 first', `${om}2.0.0,${om}1.0.0;q=0.5`, `${OPEN_METRICS}underscores`],
  ['the best q last', `${text}0.0.4;q=0.1,${om}1.0.0;q=0.9`, `${OPEN_METRICS}underscores`],
  ['a refusal', `${om}1.0.0;q=0`, TEXT],
  [
    'spaces, case and quotes',
    'Application/OpenMetrics-Text; Version="1.0.0"; charset=UTF-8; escaping=dots',
    `${OPEN_METRICS}dots`,
  ],
  ['an unknown escaping', `${om}1.0.0;escaping=<script>`, `${OPEN_METRICS}underscores`],
  ['an unknown parameter', `${om}1.0.0;flavour=mint`, `${OPEN_METRICS}underscores`],
  ['protobuf as text', pb.replace('delimited', 'text'), TEXT],
  ['some other protobuf', 'application/vnd.google.protobuf', TEXT],
])('Accept from %s', async (_, accept, contentType) => {
  const response = await answerTo({ accept });
  expect(response.headers.get('content-type')).toBe(contentType);
  expect((await response.text()).includes('a.b')).toBe(contentType.endsWith('allow-utf-8'));
});

test.each([
  ['gzip', 'gzip'],
  ['br, GZIP;q=0.5', 'gzip'],
  ['*', 'gzip'],
  ['identity', null],
  ['gzip;q=0', null],
  ['gzip;q=0.1, identity', null],
  ['br', null],
  ['*, gzip;q=0', null],
  ['identity;q=0, *;q=0.1', 'gzip'],
  ['gzip;q=high', null],
  ['', null],
])('Accept-Encoding %j', async (value, encoding) => {
  expect((await answerTo({ 'accept-encoding': value })).headers.get('content-encoding')).toBe(
    encoding,
  );
});
