import { promisify } from 'node:util';
import zlib from 'node:zlib';

export type Compression = 'gzip' | 'deflate' | 'zlib' | 'zstd' | 'none' | '';
export type Compress = (plain: Buffer) => Promise<Buffer> | Buffer;

/** Nothing for `none`. The fastest level is the default, since spans shrink almost as much with it. */
export async function compressor(name: Compression, level = 1): Promise<Compress | undefined> {
  if (name === 'none' || name === '') return undefined;
  if (name === 'zstd') {
    // Node 20 has no zstd of its own. Compiling WebAssembly does not keep the event loop running, so a timer does.
    const { Zstd } = await import('@hpcc-js/wasm-zstd');
    const timer = setInterval(() => undefined, 50);
    const zstd = await Zstd.load().finally(() => clearInterval(timer));
    return (plain) => {
      const { buffer, byteOffset, length } = zstd.compress(plain, level);
      return Buffer.from(buffer, byteOffset, length);
    };
  }
  const compress = promisify(name === 'gzip' ? zlib.gzip : zlib.deflate);
  // Go's level -2 is a strategy in zlib.
  const strength = level === -2 ? { strategy: zlib.constants.Z_HUFFMAN_ONLY } : { level };
  return (plain) => compress(plain, { ...strength, chunkSize: 2 ** 17 });
}
