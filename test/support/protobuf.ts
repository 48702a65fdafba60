import protobuf from 'protobufjs';
import type { Sample } from './samples';

/** The fields of io.prometheus.client that integer histograms and the other types use. */
const SCHEMA = `
  syntax = "proto2";
  message LabelPair { optional string name = 1; optional string value = 2; }
  message Timestamp { optional int64 seconds = 1; optional int32 nanos = 2; }
  message Exemplar { repeated LabelPair label = 1; optional double value = 2; optional Timestamp timestamp = 3; }
  message Gauge { optional double value = 1; }
  message Counter { optional double value = 1; optional Exemplar exemplar = 2; optional Timestamp start = 3; }
  message Quantile { optional double quantile = 1; optional double value = 2; }
  message Summary { optional uint64 count = 1; optional double sum = 2; repeated Quantile quantile = 3; optional Timestamp start = 4; }
  message Bucket { optional uint64 count = 1; optional double bound = 2; optional Exemplar exemplar = 3; }
  message Span { optional sint32 offset = 1; optional uint32 length = 2; }
  message Histogram {
    optional uint64 count = 1; optional double sum = 2; repeated Bucket bucket = 3;
    optional sint32 schema = 5; optional double zeroThreshold = 6; optional uint64 zeroCount = 7;
    repeated Span negativeSpan = 9; repeated sint64 negativeDelta = 10;
    repeated Span positiveSpan = 12; repeated sint64 positiveDelta = 13;
    optional Timestamp start = 15; repeated Exemplar exemplars = 16;
  }
  message Metric {
    repeated LabelPair label = 1; optional Gauge gauge = 2; optional Counter counter = 3;
    optional Summary summary = 4; optional Histogram histogram = 7;
  }
  enum Type { COUNTER = 0; GAUGE = 1; SUMMARY = 2; UNTYPED = 3; HISTOGRAM = 4; }
  message MetricFamily {
    optional string name = 1; optional string help = 2; optional Type type = 3;
    repeated Metric metric = 4; optional string unit = 5;
  }`;

const MetricFamily = protobuf.parse(SCHEMA).root.lookupType('MetricFamily');

export function decodeFamilies(body: Buffer): any[] {
  const reader = protobuf.Reader.create(body);
  const families = [];
  while (reader.pos < reader.len) {
    families.push(
      MetricFamily.toObject(MetricFamily.decodeDelimited(reader), { longs: Number, enums: String }),
    );
  }
  return families;
}

export const labelsIn = ({ label = [] }: any) =>
  Object.fromEntries(label.map(({ name, value }) => [name, value]));

/** The samples that Prometheus would store, with `le` and `quantile` as JavaScript writes them. */
export function protobufSamples(body: Buffer): Sample[] {
  return decodeFamilies(body).flatMap(({ name, metric }) =>
    metric.flatMap((one) => {
      const labels = labelsIn(one);
      expect(Object.keys(labels)).toHaveLength(one.label?.length ?? 0);
      const distribution = one.histogram ?? one.summary;
      if (distribution === undefined)
        return { name, labels, value: (one.counter ?? one.gauge).value };
      const { bucket = [], quantile = [], sum, count } = distribution;
      return [
        ...bucket.map(({ bound, count }) => ({
          name: `${name}_bucket`,
          labels: { ...labels, le: String(bound) },
          value: count,
        })),
        ...quantile.map(({ quantile, value }) => ({
          name,
          labels: { ...labels, quantile: String(quantile) },
          value,
        })),
        { name: `${name}_sum`, labels, value: sum },
        { name: `${name}_count`, labels, value: count },
      ];
    }),
  );
}

/** The populated buckets of a decoded native histogram, from the lowest values up. */
export function nativeBuckets(histogram: any) {
  const edge = (index: number) => 2 ** (index * 2 ** -histogram.schema);
  const ofSign = (spans: any[] = [], deltas: number[] = []) => {
    const buckets = [];
    let index = 0;
    let count = 0;
    for (const { offset, length } of spans) {
      index += offset;
      for (const end = index + length; index < end; index++)
        buckets.push({
          lower: edge(index - 1),
          upper: edge(index),
          count: (count += deltas[buckets.length]),
        });
    }
    expect(buckets).toHaveLength(deltas.length);
    return buckets;
  };
  return [
    ...ofSign(histogram.negativeSpan, histogram.negativeDelta)
      .map(({ lower, upper, count }) => ({ lower: -upper, upper: -lower, count }))
      .reverse(),
    ...(histogram.zeroCount > 0 ? [{ lower: 0, upper: 0, count: histogram.zeroCount }] : []),
    ...ofSign(histogram.positiveSpan, histogram.positiveDelta),
  ];
}
