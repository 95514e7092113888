// The body of curl's -F.
import { randomBytes } from 'node:crypto';
import { basename, extname } from 'node:path';
import { UserError } from '../../util/errors.js';

/** The extensions from which curl takes a file's type. */
const TYPES: Record<string, string> = {
  '.gif': 'image/gif',
  '.jpg': 'image/jpeg',
  '.jpeg': 'image/jpeg',
  '.png': 'image/png',
  '.svg': 'image/svg+xml',
  '.txt': 'text/plain',
  '.htm': 'text/html',
  '.html': 'text/html',
  '.pdf': 'application/pdf',
  '.xml': 'application/xml',
};

const unquoted = (text: string) => /^"(.*)"$/s.exec(text)?.[1]!.replace(/\\(["\\])/g, '$1') ?? text;
const inQuotes = (text: string) => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;

/**
 * One part, from `name=text`, `name=@file` or `name=<file`, with `;type=` and `;filename=`. Without `readFile` the value is
 * taken as it is, as for `--form-string`.
 */
export function formPart(argument: string, readFile?: (path: string) => Buffer): Buffer {
  const [, name, value] = /^([^=]*)=(.*)$/s.exec(argument) ?? [];
  if (name === undefined || value === undefined) throw new UserError('-F takes name=text or name=@file.');
  if (!readFile) return partOf(name, Buffer.from(value));
  const [content = '', ...settings] = value.split(/;\s*(?=(?:type|filename)=)/);
  const setting = (key: string) => settings.find((one) => one.startsWith(`${key}=`))?.slice(key.length + 1);
  const path = /^[@<]/.test(content) ? unquoted(content.slice(1)) : undefined;
  const isUpload = content.startsWith('@');
  const fileName = setting('filename') ?? (isUpload ? basename(path!) : undefined);
  const type =
    setting('type') ?? (isUpload ? (TYPES[extname(path!).toLowerCase()] ?? 'application/octet-stream') : undefined);
  const bytes = path === undefined ? Buffer.from(unquoted(content)) : readFile(path);
  return partOf(name, bytes, fileName === undefined ? undefined : unquoted(fileName), type);
}

export function partOf(name: string, content: Buffer, fileName?: string, type?: string): Buffer {
  const file = fileName === undefined ? '' : `; filename=${inQuotes(fileName)}`;
  const typeLine = type ? `Content-Type: ${type.replace(/[\r\n]/g, ' ')}\r\n` : '';
  return Buffer.concat([
    Buffer.from(`Content-Disposition: form-data; name=${inQuotes(name)}${file}\r\n${typeLine}\r\n`),
    content,
  ]);
}

export function multipartBody(
  parts: readonly Buffer[],
  boundary = randomBytes(16).toString('hex'),
): { type: string; body: Buffer } {
  const framed = parts.flatMap((part) => [Buffer.from(`--${boundary}\r\n`), part, Buffer.from('\r\n')]);
  return {
    type: `multipart/form-data; boundary=${boundary}`,
    body: Buffer.concat([...framed, Buffer.from(`--${boundary}--\r\n`)]),
  };
}
