import { span } from './notation.js';
import { served } from './shop.js';

/** 40 checkouts of 19.99, a minute apart. The free tier is slow. The last ten meet a release of payments that fails four. */
export function checkouts() {
  return Array.from({ length: 40 }, (_, index) => {
    const [at, isFree] = [60_000 * index, index % 2 === 0];
    const charge = span('charge', at + 10, at + 50)
      .on('payments')
      .as({ resource: { 'service.version': index < 30 ? '2.0.0' : '2.1.0' } })
      .with({ order_value: 19.99 });
    return served('POST /checkout', at, at + index + (isFree ? 500 : 100), index < 36 ? charge : charge.failed())
      .on('shop')
      .as({ resource: { 'service.version': '7' } })
      .with({ 'plan.tier': isFree ? 'free' : 'pro', order_value: 19.99, 'user.id': `u${index}` });
  });
}
