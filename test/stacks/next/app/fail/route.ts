import { metrics } from '@/lib/metrics';

export const GET = metrics.wrapFetch(
  () => {
    throw new Error('broken');
  },
  { route: '/fail' },
);
