// The visitor knows only the proxy's address, and the application only its own. Each is put in place of the other, so
// that redirects, links and CSRF checks keep working.

/** As it is written in plain text, in PHP's JSON, and in a query. */
const SPELLINGS = [(origin: string) => origin, (origin: string) => origin.replaceAll('/', '\\/'), encodeURIComponent];

export function replaceOrigin(text: string, from: string, to: string): string {
  return SPELLINGS.reduce((result, spell) => {
    const pattern = new RegExp(`${spell(from).replace(/[.[\]\\]/g, '\\$&')}(?![\\w.-]*\\w|:\\d|%3A\\d)`, 'g');
    return result.replace(pattern, () => spell(to));
  }, text);
}

/** The same buffer if it does not name the origin. */
export function replaceOriginIn(bytes: Buffer, from: string, to: string): Buffer {
  // Latin-1 keeps every byte, whatever the encoding.
  const text = bytes.toString('latin1');
  const replaced = replaceOrigin(text, from, to);
  return replaced === text ? bytes : Buffer.from(replaced, 'latin1');
}

/** A cookie that the visitor sends back to the proxy, which has no TLS and may have another name. */
export function cookieForProxy(line: string): string {
  const withoutDomain = line.replace(/;\s*domain=[^;]*/i, '');
  // A browser takes these only with Secure, and then sends them to a loopback address without TLS too.
  const needsSecure = /^\s*__(Host|Secure)-|;\s*(samesite=none|partitioned)/i.test(line);
  return needsSecure ? withoutDomain : withoutDomain.replace(/;\s*secure\s*(?=;|$)/i, '');
}
