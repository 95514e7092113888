import { lightRequests } from './light-traffic.js';
import { repeat } from './rounds.js';
import { sqlRequests } from './sql-traffic.js';

const REQUESTS = { sql: sqlRequests, light: lightRequests };
const made = {};

/** The function that gives each request of the traffic `sql` or `light`. It is made once, which takes a moment. */
export const trafficOf = (name = 'light', encoding = 'proto') =>
  (made[`${name} ${encoding}`] ??= repeat(REQUESTS[name](), encoding));
