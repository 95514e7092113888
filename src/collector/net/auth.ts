import { readFileSync } from 'node:fs';
import type { z } from 'zod';
import { fileErrorText } from '../../util/errors.js';
import { decodeText } from '../../util/text.js';
import { reportError, section, text } from '../config/fields.js';
import { Refusal } from '../pipeline/refusal.js';

/** The `auth` key of a component that listens. */
export const auth = section({ authenticator: text });

/** The `auth` key of a component that sends. */
export const clientAuth = auth.transform((keys) => ({ ...keys, isClient: true }));

export interface Authenticator {
  /** For a server: why a request with these headers may not come in. Nothing if it may. */
  refusalOf(header: (name: string) => string | undefined): Refusal | undefined;
  /** For a client: the headers to send. */
  credentials(): Record<string, string>;
}

export class Unauthenticated extends Refusal {
  constructor(
    /** For the header WWW-Authenticate. */
    readonly challenge: string,
    message: string,
  ) {
    super('unauthenticated', message);
  }
}

export const basicHeader = (credentials: string) => `Basic ${Buffer.from(credentials).toString('base64')}`;

/** How long a secret's file is trusted before it is read again, since secrets are rotated in place. */
const REREAD_MS = 1000;

export interface SecretFile {
  readonly path: string;
  readonly text: string;
}

/** A key that names a file with a secret. */
export const secretFile: z.ZodType<SecretFile> = text.transform((path, context) => {
  try {
    return { path, text: decodeText(readFileSync(path)) };
  } catch (error) {
    return reportError(context, `names ${path}, which cannot be read: ${fileErrorText(error)}`);
  }
});

/** Returns a function that gives what the file holds now. A text that `parse` makes nothing of changes nothing. */
export function following<T>(file: SecretFile, parse: (text: string) => T | undefined): () => T | undefined {
  let [value, readAt] = [parse(file.text), performance.now()];
  return () => {
    if (performance.now() - readAt < REREAD_MS) return value;
    readAt = performance.now();
    try {
      value = parse(decodeText(readFileSync(file.path))) ?? value;
    } catch {
      // The file is briefly absent while it is being replaced.
    }
    return value;
  };
}
