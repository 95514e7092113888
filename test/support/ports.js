// How processes that run side by side stay out of each other's way. A claim is a listening socket on loopback: only
// one process can hold it, and the system frees it however that process ends.
import { createHash, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

// Both ranges lie below the ports that the system gives to `listen(0)` and to outgoing connections.
const LOCKS = { first: 14_000, count: 2000 };
const BLOCKS = { first: 16_000, count: 500, size: 32 };

/** Returns undefined if the port is taken. */
async function claim(port) {
  const server = createServer((socket) => socket.destroy());
  try {
    await once(server.listen(port, '127.0.0.1'), 'listening');
  } catch (error) {
    if (error.code === 'EADDRINUSE') return undefined;
    throw error;
  }
  return server.unref();
}

const release = (server) => once(server.close(), 'close');

/** The ports of this process that are not handed out yet. It owns a block as long as it holds the block's first port. */
const spare = [];

async function claimBlock() {
  const first = BLOCKS.first + randomInt(BLOCKS.count) * BLOCKS.size;
  if (!(await claim(first))) return;
  for (let offset = 1; offset < BLOCKS.size; offset++) spare.push(first + offset);
}

/** A port that nothing listens on, and that no other test is given, however long its server takes to start. */
export async function freePort() {
  for (;;) {
    while (spare.length === 0) await claimBlock();
    const port = spare.shift();
    const probe = await claim(port);
    if (probe) return release(probe).then(() => port);
  }
}

/** Runs `work` while no other process, and no other caller in this one, works under the same `name`. */
export async function withLock(name, work) {
  const port = LOCKS.first + (createHash('sha256').update(name).digest().readUInt32BE() % LOCKS.count);
  let lock = await claim(port);
  if (!lock) console.log(`Waiting for the process that holds ${name}, by listening on port ${port}.`);
  while (!lock) lock = await sleep(200).then(() => claim(port));
  try {
    return await work();
  } finally {
    await release(lock);
  }
}
