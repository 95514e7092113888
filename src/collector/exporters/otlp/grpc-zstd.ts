import * as grpc from '@grpc/grpc-js';
import type { Compress } from '../../net/compress.js';
import { inflate } from '../../net/inflate.js';

/** A compression flag and a length stand before each message. */
const FRAME_HEADER = 5;
const MAX_REPLY_BYTES = 4 * 2 ** 20;

type Message = Awaited<Parameters<grpc.experimental.Filter['sendMessage']>[0]>;

/** grpc-js has no way to add a compression, so this takes the place of its own filter. A test pins the field. */
interface ChannelInternals {
  internalChannel: { filterStackFactory: grpc.experimental.FilterStackFactory };
}

class ZstdFilter extends grpc.experimental.BaseFilter {
  private replyEncoding: string | undefined;

  constructor(private readonly compress: Compress) {
    super();
  }

  override async sendMetadata(pending: Promise<grpc.Metadata>): Promise<grpc.Metadata> {
    const metadata = await pending;
    metadata.set('grpc-encoding', 'zstd');
    metadata.set('grpc-accept-encoding', 'zstd,gzip,identity');
    return metadata;
  }

  override async sendMessage(pending: Promise<Message>): Promise<Message> {
    const { message, ...rest } = await pending;
    const body = await this.compress(message);
    const header = Buffer.alloc(FRAME_HEADER, 1);
    header.writeUInt32BE(body.length, 1);
    return { ...rest, message: Buffer.concat([header, body]) };
  }

  override receiveMetadata(metadata: grpc.Metadata): grpc.Metadata {
    this.replyEncoding = metadata.get('grpc-encoding')[0]?.toString();
    return metadata;
  }

  override async receiveMessage(pending: Promise<Buffer>): Promise<Buffer> {
    const frame = await pending;
    try {
      return inflate(frame.subarray(FRAME_HEADER), frame[0] ? this.replyEncoding : undefined, MAX_REPLY_BYTES);
    } catch {
      // The status decides whether the data arrived, and a reply only tells of a partial success.
      return Buffer.alloc(0);
    }
  }
}

export function sendWithZstd(client: grpc.Client, compress: Compress): void {
  const { internalChannel } = client.getChannel() as unknown as ChannelInternals;
  internalChannel.filterStackFactory = new grpc.experimental.FilterStackFactory([
    { createFilter: () => new ZstdFilter(compress) },
  ]);
}
