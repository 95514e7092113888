import { section, text } from '../config/fields.js';

/** The `auth` key of a component. */
export const auth = section({ authenticator: text });

export interface Authenticator {
  /** For a server: whether a request with these headers may come in. */
  admits(header: (name: string) => string | undefined): boolean;
  /** For a client: the headers to send. */
  credentials(): Record<string, string>;
}

export const UNAUTHENTICATED = 'the token is missing or wrong. Send it as "Authorization: Bearer <token>"';
