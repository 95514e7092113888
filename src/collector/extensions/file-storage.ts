import type { z } from 'zod';
import { amount, flag, goTuning, section, text } from '../config/fields.js';
import type { ExtensionType } from '../component.js';

const schema = section({
  directory: text.optional(),
  fsync: flag.default(false),
  max_size_mib: amount(1).default(4096),
  create_directory: flag.optional(),
  ...goTuning('timeout', 'compaction', 'directory_permissions', 'recreate'),
});

export const fileStorage: ExtensionType<z.output<typeof schema>> = { schema };
