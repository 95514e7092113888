import { escapeIdentifier, type PoolClient } from 'pg';
import { UserError } from '../../util/errors.js';
import { checkVersion, migrations } from '../schema.js';

/**
 * PostgreSQL's files do not shrink when rows go, so their size cannot steer eviction. Instead each statement adds what
 * it changed to `usage`, in a row of its own so that writers do not wait for each other.
 */
const USAGE = `
  CREATE TABLE usage (bytes BIGINT NOT NULL);
  CREATE FUNCTION count_usage() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
  DECLARE
    change CONSTANT TEXT := 'INSERT INTO usage SELECT %s sum(%s) FROM %s HAVING count(*) > 0';
  BEGIN
    IF TG_OP <> 'DELETE' THEN EXECUTE format(change, '', TG_ARGV[0], 'added'); END IF;
    IF TG_OP <> 'INSERT' THEN EXECUTE format(change, '-', TG_ARGV[0], 'removed'); END IF;
    RETURN NULL;
  END $$;`;

const TRANSITIONS = {
  INSERT: 'NEW TABLE AS added',
  UPDATE: 'NEW TABLE AS added OLD TABLE AS removed',
  DELETE: 'OLD TABLE AS removed',
};

/** `size` is about what one row takes with its index entries. */
function counted(table: string, size: string): string {
  const trigger = ([event, tables]: [string, string]) =>
    `CREATE TRIGGER count_${event} AFTER ${event} ON ${table} REFERENCING ${tables} EXECUTE FUNCTION count_usage('${size}');`;
  return Object.entries(TRANSITIONS).map(trigger).join('\n');
}

/** What follows each of the shared steps here. */
const OWN_STEPS = [
  [
    USAGE,
    counted('traces', 'bytes + 600'),
    counted('occurrences', '400'),
    counted('findings', 'octet_length(tally)'),
    counted('rollups', '2 * octet_length(key) + octet_length(counts) + 100'),
  ],
  [counted('snapshots', 'bytes')],
  [counted('predictions', 'octet_length(body)')],
  [counted('raced_requests', '250'), counted('raced_users', '150')],
  [counted('aliases', '150')],
  [counted('proofs', 'octet_length(body)')],
];

export const MIGRATIONS = migrations({
  serial: 'BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY',
  integer: 'BIGINT',
  real: 'DOUBLE PRECISION',
  bytes: 'BYTEA',
  keyed: '',
}).map((step, index) => [step, ...(OWN_STEPS[index] ?? [])].join('\n'));

/** Call it in a transaction that holds the store's lock, so that of several bridges one migrates and the rest wait. */
export async function migrate(client: PoolClient, schema: string, label: string, steps = MIGRATIONS): Promise<void> {
  const { rows } = await client.query<{ encoding: string; present: boolean; hasTables: boolean }>(
    `SELECT current_setting('server_encoding') AS encoding, EXISTS (SELECT FROM pg_namespace WHERE nspname = $1) AS present,
      EXISTS (SELECT FROM pg_tables WHERE schemaname = $1 AND tablename = 'store_format') AS "hasTables"`,
    [schema],
  );
  const { encoding, present, hasTables } = rows[0]!;
  if (encoding !== 'UTF8') throw new UserError(`${label} has the encoding ${encoding}. Use a database in UTF8.`);
  // IF NOT EXISTS would ask for the right to create, even where an administrator has made everything.
  if (!present) await client.query(`CREATE SCHEMA ${escapeIdentifier(schema)}`);
  if (!hasTables) await client.query('CREATE TABLE store_format (version INTEGER PRIMARY KEY)');
  const version = (await client.query('SELECT version FROM store_format')).rows.length;
  checkVersion(label, version, steps.length);
  for (let step = version; step < steps.length; step++) {
    await client.query(`${steps[step]!}; INSERT INTO store_format VALUES (${step + 1})`);
  }
}
