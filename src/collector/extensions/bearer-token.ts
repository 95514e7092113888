import { hash, timingSafeEqual } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { reportError, section, text } from '../config/fields.js';
import { fileErrorText } from '../../util/errors.js';
import type { Authenticator } from '../net/auth.js';
import { headerName, headerValue } from '../net/http-client.js';
import type { ExtensionType } from '../component.js';
import { decodeText } from '../../util/text.js';

/** How long a token file is trusted before it is read again, since secrets are rotated in place. */
const REREAD_MS = 1000;
const OTHER_HEADERS = ['x-api-key', 'x-raceway-key'];

const schema = section({
  token: headerValue.optional(),
  tokens: z.array(headerValue).default([]),
  filename: text.optional(),
  header: headerName.default('Authorization'),
  scheme: headerValue.default('Bearer'),
}).transform((keys, context) => {
  let tokens = [keys.token ?? '', ...keys.tokens].filter(Boolean);
  try {
    if (keys.filename) tokens = readTokens(keys.filename);
  } catch (error) {
    return reportError(context, `names ${keys.filename}, which cannot be read: ${fileErrorText(error)}`, 'filename');
  }
  if (tokens.length === 0)
    return reportError(context, 'has no token. Give token, tokens or filename a value that is not empty');
  return { ...keys, tokens };
});

export type BearerTokenConfig = z.output<typeof schema>;

export const bearerTokenAuth: ExtensionType<BearerTokenConfig> = { schema, authenticator: bearerTokens };

function readTokens(path: string): string[] {
  const lines = decodeText(readFileSync(path)).split(/[\r\n]+/);
  return lines.map((line) => line.replace(/(^|\s)#.*/, '').trim()).filter(Boolean);
}

const digest = (token: string) => hash('sha256', token, 'buffer');

function bearerTokens({ header, scheme, filename, tokens: initial }: BearerTokenConfig): Authenticator {
  let [tokens, readAt] = [initial, performance.now()];
  const current = () => {
    if (!filename || performance.now() - readAt < REREAD_MS) return tokens;
    readAt = performance.now();
    try {
      const fresh = readTokens(filename);
      if (fresh.length > 0) tokens = fresh;
    } catch {
      // The file is briefly absent while it is being replaced.
    }
    return tokens;
  };
  const prefix = scheme ? `${scheme} ` : '';

  return {
    admits(get) {
      const value = get(header) ?? '';
      const hasScheme = value.slice(0, prefix.length).toLowerCase() === prefix.toLowerCase();
      const offered = [hasScheme ? value.slice(prefix.length) : undefined, ...OTHER_HEADERS.map(get)];
      // Digests have one length, and every pair is compared, so the time taken says nothing about the token.
      let matches = 0;
      for (const offer of offered) {
        if (offer)
          for (const token of current()) matches += Number(timingSafeEqual(digest(offer.trim()), digest(token)));
      }
      return matches > 0;
    },
    credentials: () => ({ [header.toLowerCase()]: prefix + current()[0]! }),
  };
}
