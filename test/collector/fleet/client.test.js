import { Consumer, kGetConnection, Producer } from '@platformatic/kafka';
import { expect, it, vi } from 'vitest';
import { causeOf } from '../../../src/collector/fleet/kafka/client.js';

it.each([Consumer, Producer])('a broker that has left the cluster is an error, and no crash', async (Client) => {
  const client = new Client({ clientId: 'test', groupId: 'test', bootstrapBrokers: ['127.0.0.1:1'] });
  const callback = vi.fn();
  client[kGetConnection](undefined, callback);
  expect(causeOf(callback.mock.calls[0][0])).toBe('the broker in charge has left the cluster');
  await client.close();
});
