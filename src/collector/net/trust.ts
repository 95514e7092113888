import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { rootCertificates } from 'node:tls';
import { fileErrorText } from '../../util/errors.js';
import type { Environment } from '../config/sources.js';
import type { Log } from '../telemetry/log.js';

/** Where Debian and Alpine, Red Hat, SUSE and macOS keep the authorities that the machine trusts. */
const BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

/** The authorities that Node trusts, and those that a Collector on this machine would. */
export function systemAuthorities(log?: Log, environment: Environment = process.env): string[] {
  const { SSL_CERT_FILE: file, SSL_CERT_DIR: folders = '', NODE_EXTRA_CA_CERTS: extra } = environment;
  const orWarn = (name: string, read: () => string[]) => {
    try {
      return read();
    } catch (error) {
      log?.warn(`Cannot read the certificates of ${name}: ${fileErrorText(error)}.`);
      return [];
    }
  };
  const files = [file || BUNDLES.find(existsSync), extra].filter((path): path is string => Boolean(path));
  const inFiles = files.flatMap((path) =>
    orWarn(path === file ? `SSL_CERT_FILE=${path}` : path, () => certificatesIn(path)),
  );
  const inFolders = folders
    .split(delimiter)
    .filter(Boolean)
    .flatMap((folder) => orWarn(`SSL_CERT_DIR=${folder}`, () => certificatesBelow(folder)));
  // The lists overlap, and differ in where they break their lines.
  const all = [...rootCertificates, ...inFiles, ...inFolders];
  return [...new Map(all.map((pem) => [pem.replace(/\s/g, ''), pem])).values()];
}

function certificatesIn(path: string): string[] {
  const found = readFileSync(path, 'utf8').match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g);
  if (!found) throw new Error('it holds none in PEM form');
  return found;
}

function certificatesBelow(folder: string): string[] {
  return readdirSync(folder).flatMap((name) => {
    try {
      return certificatesIn(join(folder, name));
    } catch {
      // Such a folder also holds folders, broken links and other files.
      return [];
    }
  });
}
