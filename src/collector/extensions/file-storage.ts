import type { z } from 'zod';
import { always, amount, flag, ignored, section, text } from '../config/fields.js';
import type { ExtensionType } from '../component.js';

const schema = section({
  directory: text.optional(),
  fsync: flag.default(false),
  max_size_mib: amount(1).default(4096),
  create_directory: flag.optional(),
  timeout: ignored('the start fails if another bridge holds the folder'),
  compaction: ignored('the space of delivered data is always freed'),
  directory_permissions: ignored('only its owner can read a new folder'),
  recreate: always(false, 'damaged records are skipped, and the rest is kept'),
});

export const fileStorage: ExtensionType<z.output<typeof schema>> = { schema };
