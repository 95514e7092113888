import { lightRequests } from './light-traffic.js';
import { repeat } from './rounds.js';
import { MIXES, sqlRequests } from './sql-traffic.js';

const REQUESTS = {
  reads: () => sqlRequests(MIXES.reads),
  writes: () => sqlRequests(MIXES.writes),
  light: lightRequests,
};
const made = {};

/** The function that gives each request of the traffic `reads`, `writes` or `light`. It is made once, which takes a moment. */
export const trafficOf = (name = 'light', encoding = 'proto') =>
  (made[`${name} ${encoding}`] ??= repeat(REQUESTS[name](), encoding));
