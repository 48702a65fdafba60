const { createShop } = require('./app');

const { app } = createShop();
const server = app.listen(Number(process.env.PORT || 3000), (error) => {
  if (error) {
    console.error(`The shop cannot listen (${error.message}). Set PORT to use another port.`);
    process.exit(1);
  }
  const url = `http://localhost:${server.address().port}`;
  console.log(`The shop is open. Try:

  curl ${url}/metrics
  curl -X POST ${url}/products/tea/orders
`);
});
