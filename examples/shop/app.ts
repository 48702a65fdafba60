import express, { type Express } from 'express';
import { createMetrics, type Metrics } from 'meterline/express';

/** With this as its attribute type, an instrument takes no misspelt or missing key. */
interface ByProduct {
  product: string;
}

/** A small shop with request, process and business metrics. */
export function createShop(recommenderPort: number): { app: Express; metrics: Metrics } {
  const metrics = createMetrics({
    resource: { attributes: { 'service.name': 'shop' } },
    // `true` measures every call. This also names the server, and leaves out the pretend customers.
    outgoingRequests: {
      server: (_host, port) => (port === recommenderPort ? 'recommender' : undefined),
    },
  });
  const app = express();
  app.use(metrics.middleware);
  app.get('/metrics', metrics.handler);
  app.get('/metrics/explore', metrics.explorer);

  const products = new Map([
    ['tea', { price: 4.5, stock: 40 }],
    ['teapot', { price: 32, stock: 5 }],
  ]);

  const orders = metrics.meter.createCounter<ByProduct>('shop.orders', {
    description: 'Orders placed.',
  });
  const orderValue = metrics.meter.createHistogram('shop.order.value', {
    description: 'Value of each order.',
    unit: '{EUR}',
    advice: { explicitBucketBoundaries: [5, 20, 50] },
  });
  metrics.meter.createObservableGauge<ByProduct>('shop.stock', {
    description: 'Items on the shelf.',
    callback(result) {
      for (const [product, { stock }] of products) result.observe(stock, { product });
    },
  });
  // Binding starts a series at zero, so that Prometheus sees the first order as an increase.
  for (const product of products.keys()) orders.bind({ product });
  orderValue.bind();

  app.get('/products/:product', (request, response) => {
    const product = products.get(request.params.product);
    if (product === undefined) return response.status(404).json({ error: 'no such product' });
    response.json(product);
  });

  app.post('/products/:product/orders', (request, response) => {
    const product = products.get(request.params.product);
    if (product === undefined) return response.status(404).json({ error: 'no such product' });
    if (product.stock === 0) return response.status(409).json({ error: 'sold out' });
    product.stock--;
    orders.add(1, { product: request.params.product });
    orderValue.record(product.price);
    response.status(201).json(product);
  });

  app.post('/products/:product/deliveries', (request, response) => {
    const product = products.get(request.params.product);
    if (product === undefined) return response.status(404).json({ error: 'no such product' });
    product.stock += 20;
    response.status(201).json(product);
  });

  // If the recommender fails, the customer gets every product and never knows.
  app.get('/recommendations', async (_request, response) => {
    const answer = await fetch(`http://127.0.0.1:${recommenderPort}/`).catch(() => undefined);
    const recommended = await answer?.text();
    if (answer?.ok) response.type('json').send(recommended);
    else response.json([...products.keys()]);
  });

  return { app, metrics };
}
