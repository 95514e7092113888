import { section, text } from './fields.js';
import type { PostgresLocation } from '../../store/store.js';

/** The `postgres` key of the store exporter and of the API. */
export const postgresKeys = section({
  url: text.refine(
    (url) => /^postgres(ql)?:\/\//.test(url) && URL.canParse(url),
    'must be a URL such as postgres://user:password@host:5432/database, with its password percent-encoded',
  ),
  schema: text.refine((name) => /^[^\0]{1,63}$/.test(name), 'must have 1 to 63 characters').default('raceway'),
}).transform((keys): PostgresLocation => ({ engine: 'postgres', ...keys }));
