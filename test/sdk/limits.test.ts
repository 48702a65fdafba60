import { withReader } from '../support/setup';

const OVERFLOW = { 'otel.metric.overflow': true };

describe('an instrument that names keys to keep at the limit', () => {
  const options = { [Symbol.for('meterline.keptAtLimit')]: ['status'] };

  test('gives up the other keys first, and says so once', async () => {
    const { meter, series, problems } = withReader({ cardinalityLimit: 2 });
    const counter = meter.createCounter('m', options);
    for (const route of 'abcda') counter.add(1, { route, status: 200 });
    counter.bind({ route: 'b', status: 500 }).add(1);
    expect(await series('m')).toEqual([
      [{ route: 'a', status: 200 }, 2],
      [{ route: 'b', status: 200 }, 1],
      [{ status: 200 }, 2],
      [{ status: 500 }, 1],
    ]);
    expect(problems).toEqual([expect.stringMatching(/limit of 2 series.*keep only status/)]);
  });

  test('overflows once its reserve is used up too', async () => {
    const { meter, series } = withReader({ cardinalityLimit: 2 });
    const counter = meter.createCounter('m', options);
    for (let status = 0; status < 600; status++) counter.add(1, { route: 'a', status });
    const all = await series('m');
    expect([all.length, all.at(-1)]).toEqual([503, [OVERFLOW, 98]]);
  });
});
