import { type Attributes, firstText } from '../../otlp/values.js';

/** As one word of a POSIX shell. */
const quoted = (word: string) => (/^[\w./:=-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`);

/** The `prove` command for the request of a server's span. Spans show no body, cookie or token, and its query is left out. */
export function proveCommand(attributes: Attributes): string | undefined {
  const method = firstText(attributes, 'http.request.method', 'http.method');
  if (!method || !/^[A-Z]{3,10}$/.test(method)) return undefined;
  const full = firstText(attributes, 'url.full', 'http.url') ?? '';
  const url = URL.canParse(full) ? new URL(full) : undefined;
  const target =
    firstText(attributes, 'url.path', 'http.target') ?? url?.pathname ?? firstText(attributes, 'http.route');
  const port = firstText(attributes, 'server.port', 'net.host.port') ?? url?.port;
  const path = target?.split('?', 1)[0]!.slice(0, 512).replace(/^\/?/, '/');
  return (
    path &&
    `raceway-bridge prove -X ${method} ${quoted(`http://localhost${Number(port) ? `:${Number(port)}` : ''}${path}`)}`
  );
}
