import type { z } from 'zod';
import { section } from '../../config/fields.js';
import type { ReceiverType } from '../../component.js';
import { grpcSchema } from './grpc-schema.js';
import { httpSchema, serveHttp } from './http.js';

const schema = section({
  protocols: section({ grpc: grpcSchema.optional(), http: httpSchema.optional() }).refine(
    ({ grpc, http }) => grpc ?? http,
    'needs grpc, http or both',
  ),
});

export const otlpReceiver: ReceiverType<z.output<typeof schema>> = {
  schema,
  async create({ protocols: { grpc, http } }, context, intake) {
    if (http) serveHttp(http, context, intake);
    return grpc ? (await import('./grpc.js')).serveGrpc(grpc, context, intake) : {};
  },
};
