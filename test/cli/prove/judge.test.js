import { expect, it } from 'vitest';
import { Background } from '../../../src/cli/prove/background.js';
import { Experiment } from '../../../src/cli/prove/experiment.js';
import { OutputObserver } from '../../../src/cli/prove/observer.js';
import { NotTested } from '../../../src/cli/prove/trial.js';
import { GeneratedServer, generateHandler, seeded } from './generated-handlers.js';

const SEEDS = Array.from({ length: Number(process.env.JUDGE_SEEDS ?? 300) }, (_, seed) => seed + 1);

/** Odd seeds race copies of one handler, and even seeds two handlers. */
function generate(seed, protection) {
  const random = seeded(seed);
  const handlers = Array.from({ length: seed % 2 ? 1 : 2 }, () => generateHandler(random));
  const requests = handlers.map((_, at) => ({ method: 'POST', url: new URL(`http://localhost/${at}`), headers: [] }));
  return { server: new GeneratedServer(handlers, protection, random), requests, copies: 2 + random.below(5) };
}

async function isAccused({ server, requests, copies }) {
  const trial = { requests, prepare: async () => (server.reset(), requests) };
  const observer = new OutputObserver(async () => JSON.stringify(server.data));
  const setup = {
    client: server,
    copies,
    rounds: 6,
    background: new Background(),
    isIgnored: () => false,
    show: String,
  };
  try {
    return (
      (await new Experiment(trial, observer, { ...setup, pause: async () => undefined }).run()).evidence !== undefined
    );
  } catch (error) {
    if (error instanceof NotTested) return false;
    throw error;
  }
}

it.each(['lock', 'refuse', 'retry'])('accuses no serializable run, with the protection "%s"', async (protection) => {
  const accused = [];
  for (const seed of SEEDS) if (await isAccused(generate(seed, protection))) accused.push(seed);
  expect(accused).toEqual([]);
});

/** Whether the credit and the number of items can end as no serial order leaves them, in each of several bursts. */
async function alwaysDoesHarm({ server, requests, copies }) {
  const orders = requests.length === 1 ? [Array(copies).fill(requests[0])] : [requests, requests.toReversed()];
  const outcome = async (run) => {
    server.reset();
    await run();
    return `${server.data.account.credit} ${server.data.items.length}`;
  };
  const serial = [];
  for (const order of orders)
    serial.push(
      await outcome(async () => {
        for (const request of order) await server.send(request);
      }),
    );
  for (let burst = 0; burst < 10; burst++)
    if (serial.includes(await outcome(() => server.sendAtOnce(orders[0])))) return false;
  return true;
}

it('proves every unprotected handler whose bursts leave data that no serial order leaves', async () => {
  const harmful = [];
  const missed = [];
  for (const seed of SEEDS) if (await alwaysDoesHarm(generate(seed, 'none'))) harmful.push(seed);
  for (const seed of harmful) if (!(await isAccused(generate(seed, 'none')))) missed.push(seed);
  expect(harmful.length).toBeGreaterThan(SEEDS.length / 4);
  expect(missed).toEqual([]);
});
