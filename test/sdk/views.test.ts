import {
  AggregationType,
  createAllowListAttributesProcessor,
  createDenyListAttributesProcessor,
  InstrumentType,
} from 'meterline';
import { totalOf } from '../support/samples';
import { metricsIn, withExporter, withReader } from '../support/setup';

const DROP = { type: AggregationType.DROP } as const;

test.each([
  [{ instrumentName: '*' }, []],
  [{ instrumentName: 'http.*' }, ['httpXbytes', 'db.time']],
  [{ instrumentName: 'HTTP.REQUESTS' }, ['httpXbytes', 'db.time']],
  [{ instrumentName: 'db.tim?' }, ['http.requests', 'httpXbytes']],
  [{ instrumentName: 'http' }, ['http.requests', 'httpXbytes', 'db.time']],
  [{ instrumentType: InstrumentType.COUNTER }, ['db.time']],
  [{ instrumentUnit: 'By' }, ['http.requests', 'db.time']],
  [{ instrumentDescription: 'Requests.' }, ['httpXbytes', 'db.time']],
  [{ meterName: 'db' }, ['http.requests', 'httpXbytes']],
  [{ meterVersion: '2' }, ['http.requests', 'httpXbytes']],
  [{ meterSchemaUrl: 'schema' }, ['http.requests', 'httpXbytes']],
  [{ instrumentName: 'http*', instrumentUnit: 'By' }, ['http.requests', 'db.time']],
])('dropping %j leaves %j', async (selector, left) => {
  const { provider, meter, reader } = withReader({ views: [{ ...selector, aggregation: DROP }] });
  meter.createCounter('http.requests', { description: 'Requests.' }).add(1);
  meter.createCounter('httpXbytes', { unit: 'By' }).add(1);
  provider.getMeter('db', '2', { schemaUrl: 'schema' }).createHistogram('db.time').record(1);
  expect(metricsIn(await reader.collect()).map(({ descriptor }) => descriptor.name)).toEqual(left);
});

test('each matching view gives its own stream, and a drop view silences no other', async () => {
  const { meter, reader } = withReader({
    views: [
      { instrumentName: '*', aggregation: DROP },
      {
        instrumentName: 'm',
        name: 'total',
        description: 'New.',
        aggregation: { type: AggregationType.SUM },
      },
      { instrumentName: 'm', name: 'last', aggregation: { type: AggregationType.LAST_VALUE } },
    ],
  });
  const histogram = meter.createHistogram('m', { description: 'Old.' });
  histogram.record(2);
  histogram.bind().record(3);
  const found = metricsIn(await reader.collect()).map(({ descriptor, dataPoints }) => [
    descriptor.name,
    descriptor.description,
    dataPoints[0].value,
  ]);
  expect(found).toEqual([
    ['total', 'New.', 5],
    ['last', 'Old.', 3],
  ]);
});

test('a dropped instrument is not enabled, and its callback does not run', async () => {
  const { meter, reader } = withReader({ views: [{ instrumentName: 'off*', aggregation: DROP }] });
  const callback = jest.fn();
  meter.createObservableGauge('off.gauge', { callback });
  await reader.collect();
  expect([meter.createCounter('off').enabled, meter.createCounter('on').enabled]).toEqual([
    false,
    true,
  ]);
  expect(callback).not.toHaveBeenCalled();
});

test('two views of one instrument under one name are not added up in a scrape', async () => {
  const { meter, exporter, problems } = withExporter(
    {},
    { views: [{ instrumentName: '*' }, { instrumentName: 'jobs' }] },
  );
  meter.createCounter('jobs').add(1);
  expect(totalOf(await exporter.text(), 'jobs_total')).toBe(1);
  expect(problems).toContainEqual(expect.stringContaining('another view'));
});

describe('attribute processors', () => {
  const mutating = { process: (incoming) => (delete incoming.user, incoming) };

  test.each([
    ['an allow list', [createAllowListAttributesProcessor(['route'])]],
    ['a deny list', [createDenyListAttributesProcessor(['user'])]],
    [
      'both lists',
      [
        createAllowListAttributesProcessor(['route', 'user']),
        createDenyListAttributesProcessor(['user']),
      ],
    ],
    ['a function', [mutating]],
    ['a list and a function', [createDenyListAttributesProcessor(['other']), mutating]],
  ])(
    '%s filters before the limit, and leaves the caller’s object alone',
    async (_, attributesProcessors) => {
      const { meter, series, problems } = withReader({
        views: [{ instrumentName: 'm', attributesProcessors, aggregationCardinalityLimit: 1 }],
      });
      const counter = meter.createCounter('m');
      for (let user = 0; user < 10; user++)
        counter.add(1, Object.freeze(user % 2 ? { user, route: '/' } : { route: '/', user }));
      counter.add(1, { route: '/', user: 'x'.repeat(20_000) });
      counter.bind({ route: '/', user: 'bound' }).add(1);
      expect(await series('m')).toEqual([[{ route: '/' }, 12]]);
      expect(problems).toEqual([]);
    },
  );

  test('a handle with an unusable kept attribute counts in the overflow series', async () => {
    const { meter, series } = withReader({
      views: [
        { instrumentName: 'm', attributesProcessors: [createAllowListAttributesProcessor(['a'])] },
      ],
    });
    meter
      .createCounter('m')
      .bind({ a: 'x'.repeat(20_000) })
      .add(1);
    expect(await series('m')).toEqual([[{ 'otel.metric.overflow': true }, 1]]);
  });

  test('endless dropped keys do not disturb the kept ones', async () => {
    const { meter, series } = withReader({
      views: [
        { instrumentName: 'm', attributesProcessors: [createAllowListAttributesProcessor(['a'])] },
      ],
    });
    for (let i = 0; i < 1000; i++) meter.createCounter('m').add(1, { [`key${i}`]: i, a: i % 2 });
    expect(await series('m')).toEqual([
      [{ a: 0 }, 500],
      [{ a: 1 }, 500],
    ]);
  });

  test('a function that throws sends the measurement to the overflow series', async () => {
    const { meter, series, problems } = withReader({
      views: [{ instrumentName: 'm', attributesProcessors: [{ process: () => JSON.parse('{') }] }],
    });
    meter.createCounter('m').add(1, { secret: 'x' });
    expect(await series('m')).toEqual([[{ 'otel.metric.overflow': true }, 1]]);
    expect(problems).toEqual([expect.stringContaining('"m"')]);
  });

  test('attribute advice applies unless a view has processors', async () => {
    const { meter, series } = withReader({
      views: [{ instrumentName: 'viewed', attributesProcessors: [] }],
    });
    for (const name of ['plain', 'viewed'])
      meter.createCounter(name, { advice: { attributes: ['a'] } }).add(1, { a: 1, b: 2 });
    expect([await series('plain'), await series('viewed')]).toEqual([
      [[{ a: 1 }, 1]],
      [[{ a: 1, b: 2 }, 1]],
    ]);
  });
});

test('the limit is the view’s, else the reader’s, else the provider’s', async () => {
  const { meter, series } = withReader(
    { cardinalityLimit: 3, views: [{ instrumentName: 'viewed', aggregationCardinalityLimit: 1 }] },
    { cardinalitySelector: (type) => (type === InstrumentType.COUNTER ? 2 : undefined) },
  );
  for (let id = 0; id < 9; id++) {
    for (const counter of [
      meter.createCounter('viewed'),
      meter.createCounter('read'),
      meter.createUpDownCounter('other'),
    ])
      counter.add(1, { id });
  }
  expect([
    (await series('viewed')).length,
    (await series('read')).length,
    (await series('other')).length,
  ]).toEqual([2, 3, 4]);
});

test('a histogram view of an observable instrument is reported and ignored', async () => {
  const { meter, series, problems } = withReader({
    views: [{ instrumentName: 'm', aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM } }],
  });
  meter.createObservableCounter('m', { callback: (result) => result.observe(4) });
  expect(await series('m')).toEqual([[{}, 4]]);
  expect(problems).toEqual([expect.stringContaining('views[0] was ignored')]);
});

test('instruments that a view gives one description share a stream', async () => {
  const { meter, reader, problems } = withReader({
    views: [{ instrumentName: '*', description: 'Agreed.' }],
  });
  for (const description of ['a', 'b']) {
    meter.createCounter('sync', { description }).add(1);
    meter.createObservableGauge('observed', {
      description,
      callback: (result) => result.observe(1, { description }),
    });
  }
  const values = metricsIn(await reader.collect()).map(({ dataPoints }) =>
    dataPoints.map(({ value }) => value),
  );
  expect([values, problems]).toEqual([[[2], [1, 1]], []]);
});

test.each([
  ['createObservableCounter', 203],
  ['createObservableUpDownCounter', 203],
  ['createObservableGauge', 3],
])('two of %s that share a stream show %d', async (create, expected) => {
  const { meter, series } = withReader({ views: [{ instrumentName: 'm', description: 'One.' }] });
  const first = meter[create]('m', { description: 'A', callback: (result) => result.observe(7) });
  first.addCallback((result) => result.observe(200));
  meter[create]('m', { description: 'B', callback: (result) => result.observe(3) });
  expect([await series('m'), await series('m')]).toEqual([[[{}, expected]], [[{}, expected]]]);
});

describe('a view in Prometheus’s spelling gets a warning with the right one', () => {
  const warning = (given: string, recorded: string) => [
    `views[0] names "${given}", which is Prometheus's spelling; to match "${recorded}", write that`,
  ];

  test.each([
    ['db_time', 'db.time'],
    ['db_time_seconds', 'db.time'],
    ['mail_sent_bytes_total', 'mail.sent'],
    ['orders_total', 'orders'],
    ['db_time_total', undefined],
    ['moved_total', undefined],
    ['own_name', undefined],
    ['*_total', undefined],
  ])('instrumentName %s', (instrumentName, meant) => {
    const { provider, meter, problems } = withReader({ views: [{ instrumentName }] });
    meter.createHistogram('db.time', { unit: 's' });
    meter.createCounter('mail.sent', { unit: 'By' });
    for (const name of ['orders', 'own_name']) meter.createCounter(name);
    provider.getMeter('old', '', { keepNames: true }).createCounter('moved');
    expect(problems).toEqual(meant ? warning(instrumentName, meant) : []);
  });

  const OWN = { process: (attributes) => attributes };
  test.each([
    ['a deny list', [createDenyListAttributesProcessor(['user_id'])], true],
    ['an allow list', [createAllowListAttributesProcessor(['user_id'])], true],
    ['a list beside a processor', [OWN, createDenyListAttributesProcessor(['user_id'])], true],
    ['a list with both', [createDenyListAttributesProcessor(['user_id', 'user.id'])], false],
    ['a list that is right', [createDenyListAttributesProcessor(['own_key'])], false],
  ])('%s, on recording and on observing', async (_, attributesProcessors, warns) => {
    const attributes = { 'user.id': 1, own_key: 2 };
    for (const use of [
      (meter) => meter.createCounter('m').add(1, attributes),
      (meter) => meter.createObservableGauge('m').addCallback((one) => one.observe(1, attributes)),
    ]) {
      const views = [{ instrumentName: 'm', attributesProcessors }];
      const { meter, exporter, problems } = withExporter({}, { views });
      use(meter);
      expect(totalOf(await exporter.text(), 'meterline_errors_total')).toBe(0);
      expect(problems).toEqual(warns ? warning('user_id', 'user.id') : []);
    }
  });
});
