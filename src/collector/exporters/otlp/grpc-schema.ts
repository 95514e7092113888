import type { z } from 'zod';
import { delay, flag, reportError, goTuning, oneOf, section, switchable, text } from '../../config/fields.js';
import { parseAddress } from '../../net/address.js';
import { clientAuth } from '../../net/auth.js';
import { headers, headerValue } from '../../net/http-client.js';
import { proxyUrl } from '../../net/proxy.js';
import { clientTls } from '../../net/tls.js';
import { sendingKeys } from '../sending.js';

const target = text.transform((value, context) => {
  const [, scheme, rest] = /^(?:(https?|dns):\/\/\/?)?(.*?)\/?$/s.exec(value.trim())!;
  const address = parseAddress(rest!) ?? (scheme === 'https' ? parseAddress(`${rest}:443`) : undefined);
  return address ? { ...address, scheme } : reportError(context, 'must be host:port, such as jaeger:4317');
});

export const schema = section({
  endpoint: target,
  compression: oneOf('gzip', 'zstd', 'none', '').default('gzip'),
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
  auth: clientAuth.optional(),
  proxy_url: proxyUrl('grpc').optional(),
  user_agent: headerValue.optional(),
  wait_for_ready: flag.default(false),
  keepalive: switchable({
    time: delay.prefault('10s'),
    timeout: delay.prefault('10s'),
    permit_without_stream: flag.default(false),
  }),
  ...sendingKeys,
  ...goTuning('read_buffer_size', 'write_buffer_size'),
});

export type GrpcExporterConfig = z.output<typeof schema>;
