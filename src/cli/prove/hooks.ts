import { exec } from 'node:child_process';
import { UserError } from '../../util/errors.js';
import type { Client } from './client.js';
import type { AllowedHosts } from './hosts.js';
import { type HttpRequest, isAccepted, isUrl, parseUrl, type Reply } from './request.js';

const MAX_REDIRECTS = 5;
const COMMAND_TIMEOUT_MS = 300_000;

/** What `--reset` or `--observe` names: a shell command, or a URL. Returns what it prints. */
export type Hook = (tested: HttpRequest) => Promise<string>;

interface HookContext {
  readonly client: Client;
  readonly hosts: AllowedHosts;
  readonly interrupted?: AbortSignal;
}

export function hookFor(
  flag: '--reset' | '--observe',
  text: string,
  { client, hosts, interrupted }: HookContext,
): Hook {
  if (!isUrl(text)) return () => runCommand(flag, text, interrupted);
  const url = parseUrl(text);
  hosts.check(url.hostname);
  return (tested) => {
    // A page of the same application needs the same login.
    const headers = tested.headers.filter(
      ([name]) => url.origin === tested.url.origin && !/^(content-|if-|idempotency-)/i.test(name),
    );
    const method = flag === '--reset' ? 'POST' : 'GET';
    return fetchText(flag, { method, url, headers, body: undefined, insecure: tested.insecure }, client);
  };
}

async function fetchText(flag: string, request: HttpRequest, client: Client, redirects = 0): Promise<string> {
  const reply = await client.send(request);
  const fail = (cause: string) => new UserError(`${flag} failed: ${request.method} ${request.url.pathname} ${cause}.`);
  if (!isAccepted(reply))
    throw fail(reply.status ? `was answered with ${reply.status}` : `got no answer (${reply.body})`);
  const next = request.method === 'GET' ? redirectOf(reply, request.url) : undefined;
  if (!next) return reply.body;
  if (next.origin !== request.url.origin)
    throw fail(`redirects to ${next.origin}, and prove follows no redirect to another server`);
  if (redirects === MAX_REDIRECTS) throw fail('redirects too often');
  return fetchText(flag, { ...request, url: next }, client, redirects + 1);
}

function redirectOf({ status, headers: { location } }: Reply, from: URL): URL | undefined {
  return status >= 300 && typeof location === 'string' && URL.canParse(location, from.href)
    ? new URL(location, from)
    : undefined;
}

function runCommand(flag: string, command: string, signal: AbortSignal | undefined): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = exec(
      command,
      { maxBuffer: 2 ** 26, timeout: COMMAND_TIMEOUT_MS, signal },
      (error, stdout, stderr) => {
        if (!error) return resolve(stdout);
        // The command is not repeated, since it may hold a password.
        const cause =
          typeof error.code === 'number' ? `failed with exit code ${error.code}` : 'was stopped before its end';
        reject(new UserError(`The command of ${flag} ${cause}.\n${lastLines(stderr || stdout)}`.trimEnd()));
      },
    );
    child.stdin?.end();
  });
}

export const lastLines = (text: string): string => text.trimEnd().split('\n').slice(-20).join('\n');
