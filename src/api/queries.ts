import { codeQueries } from './snapshots/code.js';
import { instrumentationQueries } from './instrumentation.js';
import { overviewQueries } from './overview.js';
import type { Queries } from './query.js';
import { raceQueries } from './races.js';
import { serviceQueries } from './services.js';
import { groupQueries } from './trace-groups.js';
import { traceQueries } from './traces.js';

export const QUERIES: Queries = {
  ...codeQueries,
  ...raceQueries,
  // Their paths would also match /traces/:id.
  ...groupQueries,
  ...traceQueries,
  ...serviceQueries,
  ...overviewQueries,
  ...instrumentationQueries,
};
