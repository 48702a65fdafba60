import { request } from '../support/http';
import { startExample } from '../support/processes';
import { eventually } from '../support/waiting';
import { queryFor } from './support';

test('the shop prints its explorer’s address, and can send itself customers', async () => {
  const shop = startExample(['examples/shop/server.ts', '--traffic'], { PORT: '0' });
  const [url] = await shop.printed(/http:\S+\/metrics\/explore/);
  expect((await request(url)).text).toMatch(/^<!doctype html>/);
  await eventually(async () => {
    const { routes } = JSON.parse((await request(url + queryFor())).text).requests;
    expect(routes.map(({ route }) => route)).toEqual(
      expect.arrayContaining(['/products/:product', '/recommendations']),
    );
  });
});

test('the shop names the troubles that it can stage', async () => {
  expect(await startExample(['examples/shop/server.ts', '--trouble', 'fire']).ended()).toEqual({
    code: 1,
    output: '--trouble must be one of: dependency, stuck, blocked.\n',
  });
});
