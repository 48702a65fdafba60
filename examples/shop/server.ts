import type { AddressInfo } from 'node:net';
import { createShop } from './app';

const { app } = createShop();
const server = app.listen(Number(process.env.PORT || 3000), (error) => {
  if (error) {
    console.error(`The shop cannot listen (${error.message}). Set PORT to use another port.`);
    process.exit(1);
  }
  const { port } = server.address() as AddressInfo;
  const url = `http://localhost:${port}`;
  console.log(`The shop is open. Try:

  curl ${url}/metrics
  curl -X POST ${url}/products/tea/orders
`);
});
