// Small random request handlers on plain data, and a server that runs them under seeded interleavings.
import { randomUUID } from 'node:crypto';

export function seeded(seed) {
  let state = seed * 2_654_435_761;
  const below = (limit) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
  return { below, pick: (items) => items[below(items.length)] };
}

const START = { account: { credit: 30, status: 'open' }, items: [{ id: 0, number: 1, label: 'first' }], log: [] };

/** Each says from a snapshot whether the request may go on. */
const CHECKS = [
  () => true,
  ({ account }) => account.credit >= 20,
  ({ account }) => account.status === 'open',
  ({ items }) => items.length < 3,
  ({ items }) => items.length > 0,
  ({ items }) => !items.some(({ label }) => label === 'added'),
];

/** Each changes the data, working from the snapshot `seen`. */
const WRITES = [
  (data, seen) => (data.account.credit = seen.account.credit - 10),
  (data, seen) => (data.account.credit = seen.account.credit * 2),
  (data) => (data.account.credit -= 10),
  (data) => (data.account.status = 'closed'),
  (data, seen, nextId) => data.items.push({ id: nextId(), number: seen.items.length + 1, label: 'added' }),
  (data, seen) => (data.items = data.items.filter(({ id }) => id !== seen.items[0]?.id)),
  (data, seen, nextId) => {
    data.items = data.items.filter(({ id }) => !seen.items.some((item) => item.id === id));
    data.items.push({ id: nextId(), number: 1, label: 'replaced' });
  },
  (data) => (data.account.token = randomUUID()),
];

const REFUSALS = [
  { status: 409, body: '' },
  { status: 200, body: '{"ok":false}' },
  { status: 200, body: '{"errors":[{"message":"no"}]}' },
];

export function generateHandler({ below, pick }) {
  return {
    check: pick(CHECKS),
    writes: Array.from({ length: 1 + below(3) }, () => pick(WRITES)),
    refusal: pick(REFUSALS),
    logs: below(3) === 0,
  };
}

/**
 * With a `lock`, one request runs at a time. With `refuse` and `retry`, a request whose snapshot is out of date is refused
 * or starts again. All three are serializable. With `none`, every read comes before every write.
 */
export class GeneratedServer {
  data = structuredClone(START);
  #sequence = 0;

  constructor(handlers, protection, random) {
    Object.assign(this, { handlers, protection, random });
  }

  /** Generated keys go on from where they were. */
  reset() {
    this.data = structuredClone(START);
  }

  async send(request) {
    return (await this.sendAtOnce([request]))[0];
  }

  async sendAtOnce(requests) {
    const replies = [];
    const running = requests.map((request, at) => ({
      at,
      steps: this.#handle(this.handlers[request.url.pathname.slice(1)]),
    }));
    if (this.protection === 'none') for (const { steps } of running) steps.next();
    while (running.length > 0) {
      const chosen = this.random.pick(running);
      const { done, value } = chosen.steps.next();
      if (!done) continue;
      replies[chosen.at] = { headers: {}, ...value };
      running.splice(running.indexOf(chosen), 1);
    }
    return replies;
  }

  *#handle({ check, writes, refusal, logs }) {
    const shared = () => JSON.stringify([this.data.account, this.data.items]);
    for (;;) {
      const seen = structuredClone(this.data);
      const version = shared();
      if (logs) this.data.log.push({ id: ++this.#sequence, at: new Date().toISOString() });
      if (this.protection !== 'lock') yield;
      if (!check(seen)) return refusal;
      if (this.protection === 'none' || shared() === version) {
        for (const write of writes) write(this.data, seen, () => ++this.#sequence);
        return { status: 200, body: JSON.stringify({ ok: true, receipt: randomUUID() }) };
      }
      // A transaction that is rolled back has used up a key.
      this.#sequence++;
      if (this.protection === 'refuse') return refusal;
    }
  }
}
