import { expect, it } from 'vitest';
import { Streams } from '../../src/api/snapshots/streams.js';

it('does not take back a change that is told while the first state of a stream is read', async () => {
  let killed = [];
  const store = {
    breakpoints: async () => [],
    async killed() {
      const before = killed;
      if (before.length > 0) return before;
      killed = ['shop'];
      streams.tell('shop', 'kill_switch', { enabled: true });
      return before;
    },
  };
  const streams = new Streams(store, false);
  const sent = [];
  await streams.serve('shop', { writeHead() {}, on() {}, end() {}, write: (text) => sent.push(text) });
  await streams.close();
  expect(sent.at(-1)).toMatch(/^event: init\n.*"kill_switch":true/);
});
