import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import selfsigned from 'selfsigned';

/** A new authority with a server and a client certificate, as PEM text and as files in `folder`. */
export async function makeCertificates(folder) {
  const issue = async (name, extensions, ca) => {
    const made = await selfsigned.generate([{ name: 'commonName', value: name }], {
      keyType: 'ec',
      algorithm: 'sha256',
      extensions,
      ca,
    });
    const [cert_file, key_file] = [join(folder, `${name}.crt`), join(folder, `${name}.key`)];
    writeFileSync(cert_file, made.cert);
    writeFileSync(key_file, made.private);
    return { cert: made.cert, key: made.private, files: { cert_file, key_file } };
  };
  const ca = await issue('authority', [
    { name: 'basicConstraints', cA: true },
    { name: 'keyUsage', keyCertSign: true },
  ]);
  const altNames = [
    { type: 2, value: 'localhost' },
    { type: 7, ip: '127.0.0.1' },
  ];
  const server = await issue('server', [{ name: 'subjectAltName', altNames }], ca);
  return { ca, server, client: await issue('client', [{ name: 'extKeyUsage', clientAuth: true }], ca) };
}
