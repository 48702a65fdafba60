// A producer's rows are kept from scrape to scrape. Whatever changes between two must show.
import { DataPointType } from 'meterline';
import { ACCEPT, BARE, SPAN, withExporter } from '../support/setup';

const histogram = (boundaries: number[], counts: number[]) => ({
  sum: 3,
  buckets: { boundaries, counts },
});

/** One that keeps its objects, and changes them in place. */
function producerOf(dataPointType: DataPointType, value: unknown) {
  const metric: any = {
    descriptor: { name: 'm', description: '', unit: '' },
    dataPointType,
    isMonotonic: true,
    aggregationTemporality: 1,
    dataPoints: [1, 2].map((id) => ({ attributes: { id }, startTime: [id, 0], value })),
  };
  const resourceMetrics: any = { scopeMetrics: [{ scope: { name: 's' }, metrics: [metric] }] };
  return { metric, collect: async () => ({ errors: [], resourceMetrics }) };
}

const exemplar = { value: 1, timestamp: [5, 0], filteredAttributes: {}, ...SPAN };

describe.each([
  ['a counter', DataPointType.SUM, 1, 2],
  ['a histogram', DataPointType.HISTOGRAM, histogram([1], [1, 2]), histogram([2], [3, 4])],
])('%s', (_, type, value, otherValue) => {
  test.each<[string, (metric: any) => unknown]>([
    ['a value', ({ dataPoints }) => (dataPoints[0].value = otherValue)],
    ['every value', ({ dataPoints }) => dataPoints.forEach((one) => (one.value = otherValue))],
    ['an attribute', ({ dataPoints }) => (dataPoints[0].attributes.id = 3)],
    ['two series into one', ({ dataPoints }) => (dataPoints[0].attributes.id = 2)],
    ['a series gone', ({ dataPoints }) => dataPoints.shift()],
    ['a series more', ({ dataPoints }) => dataPoints.unshift({ attributes: {}, value })],
    ['a start time', ({ dataPoints }) => (dataPoints[1].startTime = [9, 0])],
    ['an exemplar', ({ dataPoints }) => (dataPoints[1].exemplars = [exemplar])],
    ['the name', ({ descriptor }) => (descriptor.name = 'other')],
    ['the temporality', (metric) => (metric.aggregationTemporality = 0)],
  ])('is shown as by a new exporter after a change of %s', async (_, change) => {
    const producer = producerOf(type, value);
    const options = { ...BARE, withCreatedTimestamps: true, metricProducers: [producer] };
    const linesOf = async ({ bytes }) =>
      String(await bytes(ACCEPT.openMetrics))
        .split('\n')
        .sort();
    const used = withExporter(options);
    const before = await linesOf(used);
    expect(await linesOf(used)).toEqual(before);
    change(producer.metric);
    const expected = await linesOf(withExporter(options));
    expect(expected).not.toEqual(before);
    expect([await linesOf(used), await linesOf(used)]).toEqual([expected, expected]);
  });
});
