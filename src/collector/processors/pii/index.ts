import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { flag, oneOf, section, text } from '../../config/fields.js';
import { fileErrorText, UserError } from '../../../util/errors.js';
import { type ProcessorType, tracesOnly } from '../../component.js';
import { regex } from '../regex.js';
import { DEFAULT_IMPACT } from '../../../core/races/evidence/stakes.js';
import { DEFAULT_DETECTION } from '../../../core/races/findings/accepted.js';
import { IP_PATTERNS, type Pattern, PATTERNS } from '../../../core/scrub/patterns.js';
import { usersPattern } from './users-pattern.js';
import { RequestScrubber } from './request.js';
import { Scrubber } from '../../../core/scrub/scrubber.js';

const KINDS = [...new Set(PATTERNS.map(({ kind }) => kind))] as [string, ...string[]];

const keys = {
  patterns: z
    .array(
      section({
        name: text.refine((name) => /^[\w-]{1,64}$/.test(name), 'may hold only letters, digits, _ and -'),
        regex,
      }),
    )
    .default([]),
  disable: z.array(oneOf(...KINDS)).default([]),
  exempt_keys: z.array(text).default([]),
  ip_addresses: flag.default(false),
  hash_key: text.refine((key) => key.length >= 16, 'must have at least 16 characters').optional(),
};
const schema = section(keys);

/** The keys that say what to look for. The others are dropped unread. */
export const patternKeys = z.object({
  patterns: keys.patterns,
  disable: keys.disable,
  ip_addresses: keys.ip_addresses,
});

export function patternsOf(config: z.output<typeof patternKeys>): Pattern[] {
  return [
    ...config.patterns.map(({ name, regex }) => usersPattern(name, regex)),
    ...PATTERNS.filter(({ kind }) => !config.disable.includes(kind)),
    ...(config.ip_addresses ? IP_PATTERNS : []),
  ];
}

export const piiProcessor: ProcessorType<z.output<typeof schema>> = {
  schema,
  cannotTake: tracesOnly,
  warningInFleet: ({ hash_key }) =>
    hash_key
      ? undefined
      : 'has no hash_key, so bridges scrub one value differently and miss races on it. Give all the same hash_key.',
  rewriter(config, { data, metrics, detection = DEFAULT_DETECTION }) {
    const key = config.hash_key ?? keptKey(join(data.path, 'keys'));
    const scrubber = new Scrubber(patternsOf(config), key, (type) => metrics.redactions.inc({ type }));
    const requests = new RequestScrubber(
      scrubber,
      config.exempt_keys,
      (detection.rules.impact ?? DEFAULT_IMPACT).users,
    );
    return { rewrite: (request) => requests.rewrite(request), scrubber };
  },
};

/** Markers written before a restart must equal those written after it, or a race across it would be missed. */
function keptKey(folder: string): string {
  const path = join(folder, 'pii');
  try {
    if (!fs.existsSync(path)) {
      fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
      fs.writeFileSync(`${path}.new`, `${randomBytes(32).toString('hex')}\n`, { mode: 0o600, flush: true });
      fs.renameSync(`${path}.new`, path);
    }
    const key = fs.readFileSync(path, 'utf8').trim();
    if (key === '') throw new Error('it is empty');
    return key;
  } catch (error) {
    throw new UserError(
      `Cannot use the scrubbing key ${path}: ${fileErrorText(error)}. Fix that, or set pii.hash_key.`,
    );
  }
}
