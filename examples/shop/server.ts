import type { AddressInfo } from 'node:net';
import { createShop } from './app';
import { sendCustomers } from './customers';

const withTraffic = process.argv.includes('--traffic');
const { app } = createShop();
const server = app.listen(Number(process.env.PORT || 3000), (error) => {
  if (error) {
    console.error(`The shop cannot listen (${error.message}). Set PORT to use another port.`);
    process.exit(1);
  }
  const { port } = server.address() as AddressInfo;
  const url = `http://localhost:${port}`;
  if (withTraffic) sendCustomers(port);
  const traffic = withTraffic
    ? 'It is sending itself some customers.'
    : 'For some customers to watch, start it with: npm start -- --traffic';
  console.log(`The shop is open. See its metrics live:

  ${url}/metrics/explore

${traffic}

Or try:

  curl ${url}/metrics
  curl -X POST ${url}/products/tea/orders
`);
});
