import type { z } from 'zod';
import { reportError, section, text } from '../config/fields.js';
import { basicHeader, following, type SecretFile, secretFile, Unauthenticated } from '../net/auth.js';
import type { ExtensionType } from '../component.js';
import { Passwords } from './htpasswd.js';

const htpasswd = section({ file: secretFile.optional(), inline: text.optional() }).transform((keys, context) => {
  const passwords = new Passwords();
  // Of two entries for one user the later counts, so inline wins.
  for (const [key, lines] of Object.entries({ file: keys.file?.text, inline: keys.inline })) {
    const line = passwords.add(lines ?? '');
    if (line)
      return reportError(context, `must have user:password or user:hash on each line, and line ${line} has not`, key);
  }
  return passwords.isEmpty ? reportError(context, 'has no user. Give file or inline a line with one') : passwords;
});

const credentials = section({
  username: text.refine((name) => !name.includes(':'), 'must not hold a colon').optional(),
  username_file: secretFile.optional(),
  password: text.optional(),
  password_file: secretFile.optional(),
});

const schema = section({ htpasswd: htpasswd.optional(), client_auth: credentials.optional() }).refine(
  (keys) => !keys.htpasswd !== !keys.client_auth,
  'needs either htpasswd, for a server, or client_auth, for an exporter',
);

const valueOf = (file: SecretFile | undefined, inline: string | undefined) =>
  file ? following(file, (written) => written.trim() || undefined) : () => inline;

export const basicAuth: ExtensionType<z.output<typeof schema>> = {
  schema,
  async create({ htpasswd: passwords }) {
    await passwords?.loadAlgorithms();
    return {};
  },
  cannotAuthenticate(side, keys) {
    const [key, user] =
      side === 'client' ? (['client_auth', 'an exporter'] as const) : (['htpasswd', 'a server'] as const);
    return keys[key] ? undefined : `has no ${key}, and ${user} needs that`;
  },
  authenticator({ htpasswd: passwords, client_auth: client }) {
    const username = valueOf(client?.username_file, client?.username);
    const password = valueOf(client?.password_file, client?.password);
    return {
      refusalOf(header) {
        const encoded = /^basic +(\S+)$/i.exec(header('authorization') ?? '')?.[1] ?? '';
        const [, user, offer] = /^([^:]*):(.*)$/s.exec(Buffer.from(encoded, 'base64').toString()) ?? [];
        const verdict = user !== undefined && passwords!.check(user, offer!);
        if (verdict) return verdict === true ? undefined : verdict;
        return new Unauthenticated(
          'Basic realm="raceway-bridge", charset="UTF-8"',
          'the user or the password is missing or wrong. Send them with basic authentication',
        );
      },
      credentials: () => ({ authorization: basicHeader(`${username() ?? ''}:${password() ?? ''}`) }),
    };
  },
};
