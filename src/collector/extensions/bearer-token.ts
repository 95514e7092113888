import { hash, timingSafeEqual } from 'node:crypto';
import { z } from 'zod';
import { reportError, section } from '../config/fields.js';
import { type Authenticator, following, secretFile, Unauthenticated } from '../net/auth.js';
import { headerName, headerValue } from '../net/http-client.js';
import type { ExtensionType } from '../component.js';

const OTHER_HEADERS = ['x-api-key', 'x-raceway-key'];

const schema = section({
  token: headerValue.optional(),
  tokens: z.array(headerValue).default([]),
  filename: secretFile.optional(),
  header: headerName.default('Authorization'),
  scheme: headerValue.default('Bearer'),
}).transform((keys, context) => {
  const tokens = keys.filename
    ? (tokensIn(keys.filename.text) ?? [])
    : [keys.token ?? '', ...keys.tokens].filter(Boolean);
  if (tokens.length === 0)
    return reportError(context, 'has no token. Give token, tokens or filename a value that is not empty');
  return { ...keys, tokens };
});

export type BearerTokenConfig = z.output<typeof schema>;

export const bearerTokenAuth: ExtensionType<BearerTokenConfig> = { schema, authenticator: bearerTokens };

function tokensIn(text: string): string[] | undefined {
  const tokens = text
    .split(/[\r\n]+/)
    .map((line) => line.replace(/(^|\s)#.*/, '').trim())
    .filter(Boolean);
  return tokens.length > 0 ? tokens : undefined;
}

const digest = (token: string) => hash('sha256', token, 'buffer');

function bearerTokens({ header, scheme, filename, tokens }: BearerTokenConfig): Authenticator {
  const inFile = filename && following(filename, tokensIn);
  const current = () => inFile?.() ?? tokens;
  const prefix = scheme ? `${scheme} ` : '';

  return {
    refusalOf(get) {
      const value = get(header) ?? '';
      const hasScheme = value.slice(0, prefix.length).toLowerCase() === prefix.toLowerCase();
      const offered = [hasScheme ? value.slice(prefix.length) : undefined, ...OTHER_HEADERS.map(get)];
      // Digests have one length, and every pair is compared, so the time taken says nothing about the token.
      let matches = 0;
      for (const offer of offered) {
        if (offer)
          for (const token of current()) matches += Number(timingSafeEqual(digest(offer.trim()), digest(token)));
      }
      if (matches > 0) return undefined;
      return new Unauthenticated('Bearer', `the token is missing or wrong. Send it as "${header}: ${prefix}<token>"`);
    },
    credentials: () => ({ [header.toLowerCase()]: prefix + current()[0]! }),
  };
}
