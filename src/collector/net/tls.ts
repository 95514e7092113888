import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext, getCiphers, type SecureContextOptions, type SecureVersion } from 'node:tls';
import { z } from 'zod';
import { delay, reportError, flag, oneOf, section, text } from '../config/fields.js';
import { fileErrorText, messageOf } from '../../util/errors.js';
import { decodeText } from '../../util/text.js';
import { type Log, throttled } from '../telemetry/log.js';
import { systemAuthorities } from './trust.js';

/** How often `client_ca_file_reload` looks at the file. */
const CLIENT_CA_RELOAD_MS = 1000;

const readPem = (path: string) => decodeText(readFileSync(path));

const pemFile = text.transform((path, context) => {
  try {
    return { path, pem: readPem(path) };
  } catch (error) {
    return reportError(context, `names ${path}, which cannot be read: ${fileErrorText(error)}`);
  }
});

const isCertificate = (pem: string) => {
  try {
    return Boolean(new X509Certificate(pem));
  } catch {
    return false;
  }
};
const NOT_A_CERTIFICATE = 'must hold a certificate in PEM form';
const certificateFile = pemFile.refine(({ pem }) => isCertificate(pem), NOT_A_CERTIFICATE).optional();
const version = text.pipe(z.enum(['1.2', '1.3'])).transform((number): SecureVersion => `TLSv${number}`);

/** As in the Collector, `cipher_suites` does not restrict TLS 1.3. */
const TLS_13_SUITES = ['TLS_AES_128_GCM_SHA256', 'TLS_AES_256_GCM_SHA384', 'TLS_CHACHA20_POLY1305_SHA256'];

/** From the standard name, which the Collector uses, to OpenSSL's. */
const cipherSuite = text.transform((standard, context) => {
  if (TLS_13_SUITES.includes(standard)) return standard;
  const name = standard
    .replace(/^TLS_(RSA_)?|WITH_|CBC_|(?<=POLY1305)_SHA256/g, '')
    .replace('AES_', 'AES')
    .replaceAll('_', '-');
  return standard.includes('_WITH_') && getCiphers().includes(name.toLowerCase())
    ? name
    : reportError(context, 'must be a cipher suite that Node has, such as TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256');
});

const CURVES = { x25519: 'X25519', p256: 'P-256', p384: 'P-384', p521: 'P-521' };

const common = {
  ca_file: certificateFile,
  cert_file: certificateFile,
  key_file: pemFile.optional(),
  ca_pem: text.refine(isCertificate, NOT_A_CERTIFICATE).optional(),
  cert_pem: text.refine(isCertificate, NOT_A_CERTIFICATE).optional(),
  key_pem: text.optional(),
  min_version: version.optional(),
  max_version: version.optional(),
  cipher_suites: z.array(cipherSuite).default([]),
  curve_preferences: z.array(oneOf('x25519', 'p256', 'p384', 'p521')).default([]),
  include_system_ca_certs_pool: flag.default(false),
  reload_interval: delay.optional(),
};

type Common = z.output<z.ZodObject<typeof common>>;
type Pems = Partial<Record<'cert' | 'key' | 'ca', string | undefined>>;

/** Files to read again, by the option that each fills. */
export interface Reload {
  readonly intervalMs: number;
  readonly paths: Pems;
}

function problemOf({ cert, key, ca }: Pems): string | undefined {
  if (!cert !== !key) return 'needs cert_file and key_file together';
  if (ca !== undefined && !isCertificate(ca)) return NOT_A_CERTIFICATE;
  try {
    if (cert) createSecureContext({ cert, key });
    return undefined;
  } catch (error) {
    return `has a key that is unusable or not the certificate's (${messageOf(error)})`;
  }
}

function material(keys: Common, context: z.RefinementCtx) {
  const [cert, key] = [keys.cert_file?.pem ?? keys.cert_pem, keys.key_file?.pem ?? keys.key_pem];
  const problem = problemOf({ cert, key });
  if (problem) reportError(context, problem);
  const paths = { cert: keys.cert_file?.path, key: keys.key_file?.path };
  const reloads: Reload[] = keys.reload_interval ? [{ intervalMs: keys.reload_interval, paths }] : [];
  return {
    ...{ cert, key, minVersion: keys.min_version, maxVersion: keys.max_version, reloads },
    ...(keys.cipher_suites.length > 0 && { ciphers: [...keys.cipher_suites, ...TLS_13_SUITES].join(':') }),
    ...(keys.curve_preferences.length > 0 && {
      ecdhCurve: keys.curve_preferences.map((name) => CURVES[name]).join(':'),
    }),
  };
}

/** Parses to options for Node's `https.createServer`. */
export const serverTls = section({
  ...common,
  client_ca_file: certificateFile,
  client_ca_file_reload: flag.default(false),
}).transform((keys, context) => {
  const options = material(keys, context);
  if (!options.cert && !options.key) reportError(context, 'needs cert_file and key_file');
  const { path, pem: ca } = keys.client_ca_file ?? {};
  if (path && keys.client_ca_file_reload)
    options.reloads.push({ intervalMs: CLIENT_CA_RELOAD_MS, paths: { ca: path } });
  return { ...options, ca, requestCert: ca !== undefined, rejectUnauthorized: ca !== undefined };
});

export type ServerTls = z.output<typeof serverTls>;

/** `insecure` is for no TLS at all. */
export const clientTls = section({
  ...common,
  insecure: flag.default(false),
  insecure_skip_verify: flag.default(false),
  server_name_override: text.optional(),
}).transform((keys, context) => {
  const ca = keys.ca_file?.pem ?? keys.ca_pem;
  return {
    ...material(keys, context),
    ca,
    trustsSystem: ca === undefined || keys.include_system_ca_certs_pool,
    insecure: keys.insecure,
    rejectUnauthorized: !keys.insecure_skip_verify,
    servername: keys.server_name_override,
  };
});

export type ClientTls = z.output<typeof clientTls>;

/** Options for a client's `SecureContext`. With the machine's authorities one takes tens of milliseconds to make. */
export function contextOptions(tls: ClientTls, log?: Log): SecureContextOptions {
  const { cert, key, minVersion, maxVersion, ciphers, ecdhCurve } = tls;
  const ca = [...(tls.ca ? [tls.ca] : []), ...(tls.trustsSystem ? systemAuthorities(log) : [])];
  return { ca, cert, key, minVersion, maxVersion, ciphers, ecdhCurve };
}

/**
 * Reads the files again as the keys ask, and calls `apply` when they have changed and fit together. Open connections
 * keep their certificate. Returns a function that stops it.
 */
export function watchCertificates<Tls extends SecureContextOptions & Pems & { reloads: Reload[] }>(
  initial: Tls | undefined,
  log: Log | undefined,
  apply: (tls: Tls) => void,
): () => void {
  if (!initial) return () => undefined;
  let current = initial;
  const warn = log && throttled(log);
  const timers = initial.reloads.map(({ intervalMs, paths }) => {
    const files = Object.entries(paths).flatMap(([option, path]) =>
      path ? [[option as keyof Pems, path] as const] : [],
    );
    const names = files.map(([, path]) => path).join(' and ');
    const reload = () => {
      try {
        const next: Tls = { ...current, ...Object.fromEntries(files.map(([option, path]) => [option, readPem(path)])) };
        if (files.every(([option]) => next[option] === current[option])) return;
        const problem = next.cert === '' ? NOT_A_CERTIFICATE : problemOf(next);
        if (problem) throw new Error(`tls ${problem}`);
        apply(next);
        current = next;
        log?.info(`Reloaded ${names}`);
      } catch (error) {
        warn?.(`Cannot reload ${names}: ${fileErrorText(error)}. The old certificate stays in use.`);
      }
    };
    return setInterval(reload, intervalMs).unref();
  });
  return () => timers.forEach(clearInterval);
}
