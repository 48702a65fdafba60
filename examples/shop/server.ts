import type { AddressInfo } from 'node:net';
import { parseArgs } from 'node:util';
import { createShop } from './app';
import { sendCustomers } from './customers';
import { startRecommender } from './recommender';
import { blockEventLoop, isTrouble, TROUBLES } from './trouble';

function fail(message: string): never {
  console.error(message);
  process.exit(1);
}

async function main(): Promise<void> {
  const { traffic, trouble } = parseArgs({
    options: { traffic: { type: 'boolean' }, trouble: { type: 'string' } },
  }).values;
  if (trouble !== undefined && !isTrouble(trouble))
    fail(`--trouble must be one of: ${Object.keys(TROUBLES).join(', ')}.`);

  const { app } = createShop(await startRecommender(trouble));
  const server = app.listen(Number(process.env.PORT || 3000), (error) => {
    if (error) fail(`The shop cannot listen (${error.message}). Set PORT to use another port.`);
    const { port } = server.address() as AddressInfo;
    const url = `http://localhost:${port}`;
    if (traffic) sendCustomers(port);
    if (trouble === 'blocked') blockEventLoop();
    const customers = traffic
      ? 'It is sending itself some customers.'
      : 'For some customers to watch, start it with: npm start -- --traffic';
    const staged = trouble
      ? TROUBLES[trouble]
      : `To see something go wrong, add --trouble and one of: ${Object.keys(TROUBLES).join(', ')}.`;
    console.log(`The shop is open. See its metrics live:

  ${url}/metrics/explore

${customers}
${staged}

Or try:

  curl ${url}/metrics
  curl -X POST ${url}/products/tea/orders
`);
  });
}

main().catch((error: Error) => fail(error.message));
