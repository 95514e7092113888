/** A zstd frame with a 128 KiB window, of blocks that are `{ raw }` bytes or one byte to `{ repeat }`. */
export function zstdFrame(blocks, windowByte = 0x38) {
  const parts = blocks.flatMap(({ raw, repeat }, index) => {
    const header = Buffer.alloc(3);
    header.writeUIntLE(((repeat ?? raw.length) << 3) | (raw ? 0 : 2) | Number(index === blocks.length - 1), 0, 3);
    return [header, raw ?? Buffer.alloc(1)];
  });
  return Buffer.concat([Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0, windowByte]), ...parts]);
}
