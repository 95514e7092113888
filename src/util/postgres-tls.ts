// By itself the pg driver verifies the certificate in every sslmode, and never falls back to a plain connection.
import { readFileSync } from 'node:fs';
import type { ConnectionOptions } from 'node:tls';
import { codeOf, fileErrorText, messageOf, UserError } from './errors.js';

export interface ConnectionSettings {
  readonly connectionString: string;
  readonly ssl: ConnectionOptions | false;
}

const TLS_PARAMETERS = ['ssl', 'sslmode', 'sslrootcert', 'sslcert', 'sslkey', 'uselibpqcompat'];
/** The driver's own `ssl` parameter. */
const MODE_OF_SSL: Record<string, string> = {
  true: 'verify-full',
  1: 'verify-full',
  false: 'disable',
  0: 'disable',
  'no-verify': 'no-verify',
};

/** The settings that psql would try for a URL, in its order. */
export function connectionAttempts(text: string, env = process.env): ConnectionSettings[] {
  const url = new URL(text);
  const parameter = (name: string) => url.searchParams.get(name) ?? env[`PG${name.toUpperCase()}`];
  const rootFile = parameter('sslrootcert');
  const defaultMode = rootFile === 'system' ? 'verify-full' : 'prefer';
  const mode =
    url.searchParams.get('sslmode') ?? MODE_OF_SSL[url.searchParams.get('ssl') ?? ''] ?? env.PGSSLMODE ?? defaultMode;
  const identity = { cert: readPem('sslcert', parameter('sslcert')), key: readPem('sslkey', parameter('sslkey')) };
  const ca = rootFile === 'system' ? undefined : readPem('sslrootcert', rootFile);
  const unverified = { ...identity, rejectUnauthorized: false };
  // Anyone can get a certificate from a public authority, so only a private one makes the host name needless.
  const verifiedIssuer = ca ? { ...identity, ca, checkServerIdentity: () => undefined } : identity;
  const encrypted = ca ? verifiedIssuer : unverified;
  const modes: Record<string, ConnectionSettings['ssl'][]> = {
    disable: [false],
    allow: [false, encrypted],
    prefer: [encrypted, false],
    require: [encrypted],
    'verify-ca': [verifiedIssuer],
    'verify-full': [{ ...identity, ca }],
    'no-verify': [unverified],
  };
  if (!Object.hasOwn(modes, mode))
    throw new UserError(`sslmode "${mode}" is not one of disable, allow, prefer, require, verify-ca and verify-full.`);
  for (const name of TLS_PARAMETERS) if (url.searchParams.has(name)) url.searchParams.delete(name);
  return modes[mode]!.map((ssl) => ({ connectionString: url.href, ssl }));
}

/** Returns the first connection that the server accepts. A server that cannot be reached is not tried again. */
export async function connectFirst<Attempt, Connection>(
  attempts: readonly Attempt[],
  connect: (attempt: Attempt) => Promise<Connection>,
): Promise<Connection> {
  try {
    return await connect(attempts[0]!);
  } catch (error) {
    if (attempts.length === 1 || !dependsOnTls(error)) throw error;
    return connectFirst(attempts.slice(1), connect).catch((later: unknown) => {
      throw lacksTls(later) ? error : later;
    });
  }
}

const lacksTls = (error: unknown) => /does not support SSL/.test(messageOf(error));

/** 28000 is a refusal by pg_hba.conf, which may have other lines for connections with and without TLS. */
const dependsOnTls = (error: unknown) => lacksTls(error) || /^28000$|SSL|TLS|CERT|SIGNATURE/.test(codeOf(error) ?? '');

function readPem(parameter: string, path: string | undefined): string | undefined {
  try {
    return path ? readFileSync(path, 'utf8') : undefined;
  } catch (error) {
    throw new UserError(`Cannot read the ${parameter} file ${path}: ${fileErrorText(error)}.`);
  }
}
