// Ways to take one item from stock in Redis. Each resolves true if it believes that it has.
const { setTimeout: sleep } = require('node:timers/promises');
const Redis = require('ioredis');

module.exports = async function redisForms(url, pause) {
  const redis = new Redis(url);
  await redis.flushall();
  const idle = [];

  async function take(id) {
    const quantity = Number(await redis.get(`stock:${id}`));
    await pause();
    return Boolean(await redis.set(`stock:${id}`, quantity - 1));
  }

  const forms = {
    'get-then-set': take,
    async 'hash-field'(id) {
      const quantity = await redis.hget(`item:${id}`, 'quantity');
      await pause();
      await redis.hset(`item:${id}`, 'quantity', Number(quantity ?? 0) - 1);
      return true;
    },
    async decr(id) {
      await redis.get(`stock:${id}`);
      await pause();
      return Boolean(await redis.decr(`stock:${id}`));
    },
    async 'set-nx-lock'(id) {
      while (!(await redis.set(`lock:${id}`, 'mine', 'PX', 60_000, 'NX'))) await sleep(5);
      return take(id).finally(() => redis.del(`lock:${id}`));
    },
    async watch(id) {
      const own = idle.pop() ?? new Redis(url);
      for (let done; !done;) {
        await own.watch(`stock:${id}`);
        const quantity = Number(await own.get(`stock:${id}`));
        await pause();
        done = await own
          .multi()
          .set(`stock:${id}`, quantity - 1)
          .exec();
      }
      return Boolean(idle.push(own));
    },
  };

  async function measure() {
    let taken = 0;
    for (const key of await redis.keys('stock:*')) taken -= Number(await redis.get(key));
    for (const key of await redis.keys('item:*')) taken -= Number(await redis.hget(key, 'quantity'));
    return { taken, duplicates: 0 };
  }
  return { forms, measure };
};
