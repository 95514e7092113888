import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext, rootCertificates, type SecureVersion } from 'node:tls';
import { z } from 'zod';
import { reportError, flag, ignored, section, text } from '../config/fields.js';
import { fileErrorText, messageOf } from '../../util/errors.js';

const pemFile = text.transform((path, context) => {
  try {
    return readFileSync(path, 'utf8').replace(/^\ufeff/, '');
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
const version = text.pipe(z.enum(['1.2', '1.3'])).transform((number): SecureVersion => `TLSv${number}`);

const common = {
  ca_file: pemFile.refine(isCertificate, NOT_A_CERTIFICATE).optional(),
  cert_file: pemFile.refine(isCertificate, NOT_A_CERTIFICATE).optional(),
  key_file: pemFile.optional(),
  ca_pem: text.refine(isCertificate, NOT_A_CERTIFICATE).optional(),
  cert_pem: text.refine(isCertificate, NOT_A_CERTIFICATE).optional(),
  key_pem: text.optional(),
  min_version: version.optional(),
  max_version: version.optional(),
  include_system_ca_certs_pool: flag.default(false),
  reload_interval: ignored('send SIGHUP to read the certificates again'),
};

type Common = z.output<z.ZodObject<typeof common>>;

function material(keys: Common, context: z.RefinementCtx) {
  const [cert, key, ca] = [keys.cert_file ?? keys.cert_pem, keys.key_file ?? keys.key_pem, keys.ca_file ?? keys.ca_pem];
  if (!cert !== !key) reportError(context, 'needs cert_file and key_file together');
  else if (cert) {
    try {
      createSecureContext({ cert, key });
    } catch (error) {
      reportError(context, `has a key that is unusable or not the certificate's (${messageOf(error)})`);
    }
  }
  const trusted = ca && keys.include_system_ca_certs_pool ? [ca, ...rootCertificates].join('\n') : ca;
  return { cert, key, ca: trusted, minVersion: keys.min_version, maxVersion: keys.max_version };
}

/** Parses to options for Node's `https.createServer`. */
export const serverTls = section({
  ...common,
  client_ca_file: common.ca_file,
  client_ca_file_reload: common.reload_interval,
}).transform((keys, context) => {
  const options = material(keys, context);
  if (!options.cert && !options.key) reportError(context, 'needs cert_file and key_file');
  const isMutual = keys.client_ca_file !== undefined;
  const unused = { reload_interval: keys.reload_interval, client_ca_file_reload: keys.client_ca_file_reload };
  return { ...options, ca: keys.client_ca_file, requestCert: isMutual, rejectUnauthorized: isMutual, ...unused };
});

export type ServerTls = z.output<typeof serverTls>;

/** Parses to options for Node's `https.Agent`, and `insecure` for no TLS at all. */
export const clientTls = section({
  ...common,
  insecure: flag.default(false),
  insecure_skip_verify: flag.default(false),
  server_name_override: text.optional(),
}).transform((keys, context) => ({
  ...material(keys, context),
  insecure: keys.insecure,
  rejectUnauthorized: !keys.insecure_skip_verify,
  servername: keys.server_name_override,
  reload_interval: keys.reload_interval,
}));

export type ClientTls = z.output<typeof clientTls>;
