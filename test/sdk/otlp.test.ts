import { buffer } from 'node:stream/consumers';
import protobuf from 'protobufjs';
import { serve } from '../support/http';
import { runScript } from '../support/processes';

const Request = protobuf
  .parse(
    `syntax = "proto2";
    message Request { repeated ResourceMetrics resourceMetrics = 1; }
    message ResourceMetrics { optional Resource resource = 1; repeated ScopeMetrics scopeMetrics = 2; }
    message Resource { repeated KeyValue attributes = 1; }
    message ScopeMetrics { repeated Metric metrics = 2; }
    message Metric { optional string name = 1; optional Sum sum = 7; optional Histogram histogram = 9; optional Exponential exponentialHistogram = 10; }
    message Sum { repeated NumberPoint dataPoints = 1; optional int32 aggregationTemporality = 2; }
    message NumberPoint { optional double asDouble = 4; repeated KeyValue attributes = 7; }
    message Histogram { repeated HistogramPoint dataPoints = 1; }
    message HistogramPoint { optional fixed64 count = 4; repeated fixed64 bucketCounts = 6; repeated double explicitBounds = 7; }
    message Exponential { repeated ExponentialPoint dataPoints = 1; }
    message ExponentialPoint { optional fixed64 count = 4; optional sint32 scale = 6; }
    message KeyValue { optional string key = 1; optional AnyValue value = 2; }
    message Values { repeated AnyValue values = 1; }
    message KeyValues { repeated KeyValue values = 1; }
    message AnyValue {
      optional string stringValue = 1; optional bool boolValue = 2; optional int64 intValue = 3; optional double doubleValue = 4;
      optional Values arrayValue = 5; optional KeyValues kvlistValue = 6; optional bytes bytesValue = 7;
    }`,
  )
  .root.lookupType('Request');

// In a child process, because the official exporters load `http` with a dynamic import.
test.each([
  ['http', (body) => JSON.parse(body)],
  ['proto', (body) => Request.toObject(Request.decode(body), { longs: Number, bytes: String })],
])(
  'the official OTLP exporter (%s) sends every kind of value, with its delta preference',
  async (kind, decode) => {
    const received = [];
    const origin = await serve(async (request, response) => {
      received.push(decode(await buffer(request)).resourceMetrics[0]);
      response.end();
    });
    const output = await runScript(
      `const { AggregationType, MeterProvider, PeriodicReader } = require('meterline');
    const { OTLPMetricExporter } = require('@opentelemetry/exporter-metrics-otlp-${kind}');
    const provider = new MeterProvider({
      readers: [new PeriodicReader({ exporter: new OTLPMetricExporter() })],
      views: [{ instrumentName: 'exponential', aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM } }],
    });
    const meter = provider.getMeter('otlp');
    const attributes = { text: 'é', flag: true, whole: 3, real: 0.5, bytes: Buffer.of(1, 2), list: ['a', 1], map: { inner: [false] }, none: null };
    meter.createCounter('count').add(5, attributes);
    meter.createUpDownCounter('level').add(5);
    meter.createHistogram('explicit', { advice: { explicitBucketBoundaries: [1] } }).record(2);
    meter.createHistogram('exponential').record(2);
    provider.forceFlush().then(() => {
      meter.createCounter('count').add(1, attributes);
      meter.createUpDownCounter('level').add(1);
      return provider.shutdown();
    });`,
      [],
      {
        OTEL_EXPORTER_OTLP_ENDPOINT: origin,
        OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: 'delta',
        OTEL_SERVICE_NAME: 'shop',
      },
    );
    expect(output).toBe('');

    const [first, last] = received.map(({ scopeMetrics }) => scopeMetrics[0].metrics);
    expect(received[0].resource.attributes).toContainEqual({
      key: 'service.name',
      value: { stringValue: 'shop' },
    });
    expect(
      Object.fromEntries(
        first[0].sum.dataPoints[0].attributes.map(({ key, value }) => [key, value]),
      ),
    ).toEqual({
      text: { stringValue: 'é' },
      flag: { boolValue: true },
      whole: { intValue: 3 },
      real: { doubleValue: 0.5 },
      bytes: { bytesValue: 'AQI=' },
      list: { arrayValue: { values: [{ stringValue: 'a' }, { intValue: 1 }] } },
      map: {
        kvlistValue: {
          values: [{ key: 'inner', value: { arrayValue: { values: [{ boolValue: false }] } } }],
        },
      },
      none: {},
    });
    expect(first[2].histogram.dataPoints).toMatchObject([
      { count: 1, bucketCounts: [0, 1], explicitBounds: [1] },
    ]);
    expect(first[3].exponentialHistogram.dataPoints).toMatchObject([{ count: 1, scale: 20 }]);
    expect(last.map(({ sum }) => [sum.aggregationTemporality, sum.dataPoints[0].asDouble])).toEqual(
      [
        [1, 1],
        [2, 6],
      ],
    );
  },
);
