import { connection } from 'next/server';
import { orders } from '@/lib/metrics';

export default async function Checkout() {
  await connection();
  orders.add(1);
  return <p>Thank you.</p>;
}
