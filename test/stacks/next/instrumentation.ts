export async function register() {
  if (process.env.NEXT_RUNTIME !== 'nodejs' || process.env.UNDER_FLAG) return;
  const { metrics, orders } = await import('@/lib/metrics');
  orders.add(10);
  metrics.meter.createObservableGauge('carts', { callback: (result) => result.observe(7) });
}
