import type { z } from 'zod';
import { delay, reportError, goTuning, oneOf, section, text } from '../../config/fields.js';
import { parseAddress } from '../../net/address.js';
import { auth } from '../../net/auth.js';
import { headers } from '../../net/http-client.js';
import { clientTls } from '../../net/tls.js';
import { sendingKeys } from '../sending.js';

const target = text.transform((value, context) => {
  const [, scheme, rest] = /^(?:(https?|dns):\/\/\/?)?(.*?)\/?$/s.exec(value.trim())!;
  const address = parseAddress(rest!) ?? (scheme === 'https' ? parseAddress(`${rest}:443`) : undefined);
  return address ? { ...address, scheme } : reportError(context, 'must be host:port, such as jaeger:4317');
});

export const schema = section({
  endpoint: target,
  compression: oneOf('gzip', 'none', '').default('gzip'),
  timeout: delay.prefault('5s'),
  headers: headers
    .refine(
      (all) => Object.keys(all).every((name) => /^[\w.-]+$/.test(name) && !name.endsWith('-bin')),
      'has a name that gRPC does not allow',
    )
    .default({}),
  authority: text.optional(),
  balancer_name: oneOf('round_robin', 'pick_first').default('round_robin'),
  tls: clientTls.prefault({}),
  auth: auth.optional(),
  ...sendingKeys,
  ...goTuning('read_buffer_size', 'write_buffer_size', 'keepalive', 'wait_for_ready'),
});

export type GrpcExporterConfig = z.output<typeof schema>;
