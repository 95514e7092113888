import { delay, goTuning, ignored, oneOf, section, switchable, whole } from '../../config/fields.js';
import { address } from '../../net/address.js';
import { auth } from '../../net/auth.js';
import { serverTls } from '../../net/tls.js';
import { includeMetadata } from '../http-server.js';

export const grpcSchema = section({
  endpoint: address.prefault('localhost:4317'),
  transport: oneOf('tcp').optional(),
  max_recv_msg_size_mib: whole(0, 1024).optional(),
  max_concurrent_streams: whole(0, 2 ** 31 - 1).optional(),
  read_timeout: delay.optional(),
  tls: serverTls.optional(),
  auth: auth.optional(),
  keepalive: switchable({
    server_parameters: switchable({
      max_connection_idle: delay.optional(),
      max_connection_age: delay.optional(),
      max_connection_age_grace: delay.optional(),
      time: delay.optional(),
      timeout: delay.optional(),
    }),
    enforcement_policy: ignored('a client may ping as often as it likes'),
  }),
  include_metadata: includeMetadata,
  ...goTuning('read_buffer_size', 'write_buffer_size'),
});
