import { delay, goTuning, oneOf, section, whole } from '../../config/fields.js';
import { address } from '../../net/address.js';
import { auth } from '../../net/auth.js';
import { serverTls } from '../../net/tls.js';

export const grpcSchema = section({
  endpoint: address.prefault('localhost:4317'),
  transport: oneOf('tcp').optional(),
  max_recv_msg_size_mib: whole(0, 1024).optional(),
  max_concurrent_streams: whole(0, 2 ** 31 - 1).optional(),
  read_timeout: delay.optional(),
  tls: serverTls.optional(),
  auth: auth.optional(),
  ...goTuning('read_buffer_size', 'write_buffer_size', 'keepalive', 'include_metadata'),
});
