import { redirect } from 'next/navigation';
import { metrics } from '@/lib/metrics';

export const GET = metrics.wrapFetch(() => redirect('/checkout'), { route: '/gone' });
