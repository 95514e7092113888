import { isIP } from 'node:net';
import { reportError, text } from '../config/fields.js';
import { codeOf, messageOf, UserError } from '../../util/errors.js';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export function parseAddress(value: string): Address | undefined {
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]*)):(\d{1,5})$/i.exec(value.trim());
  if (!match || Number(match[3]) > 65535) return undefined;
  return { host: (match[1] ?? (match[2] || '0.0.0.0')).toLowerCase(), port: Number(match[3]) };
}

/** A place to listen on. Port 0 takes any that is free. */
export const address = text.transform(
  (value, context) =>
    parseAddress(value) ?? reportError(context, 'must be host:port with no scheme, such as localhost:4317'),
);

export function formatAddress({ host, port }: Address): string {
  return `${isIP(host) === 6 ? `[${host}]` : host}:${port}`;
}

export function isLoopback(host: string): boolean {
  const name = host.toLowerCase().replace(/^\[|\]$|\.$/g, '');
  return (
    name === 'localhost' ||
    name.endsWith('.localhost') ||
    name === '::1' ||
    (isIP(name) === 4 && name.startsWith('127.'))
  );
}

/**
 * Binds an address through `bind`, which returns the port that it got. `localhost` means both loopback addresses,
 * where the machine has them, because clients differ in which one they try.
 */
export async function bindAll(
  wanted: Address,
  key: string,
  bind: (address: Address) => Promise<number>,
): Promise<Address> {
  try {
    if (wanted.host !== 'localhost') return { host: wanted.host, port: await bind(wanted) };
    const port = await bind({ host: '127.0.0.1', port: wanted.port });
    await bind({ host: '::1', port }).catch((error: unknown) => {
      if (wanted.port !== 0 && causeOf(error) === 'EADDRINUSE') throw error;
    });
    return { host: wanted.host, port };
  } catch (error) {
    const place = formatAddress(wanted);
    const cause = causeOf(error);
    if (cause === 'EADDRINUSE')
      throw new UserError(`${place} is already in use. Stop what listens there, or change ${key}.`);
    throw new UserError(`Cannot listen on ${place}: ${CAUSES[cause ?? ''] ?? messageOf(error)}. Change ${key}.`);
  }
}

const CAUSES: Record<string, string> = {
  EACCES: 'permission is denied',
  EADDRNOTAVAIL: 'it is not an address of this machine',
  ENOTFOUND: 'the name is not known',
};

/** gRPC keeps the system's code only in its message. */
function causeOf(error: unknown): string | undefined {
  return codeOf(error) ?? /\bE[A-Z]{4,}\b/.exec(messageOf(error))?.[0];
}
