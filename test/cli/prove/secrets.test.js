import { expect, it } from 'vitest';
import { requestsFrom } from '../../../src/cli/prove/curl.js';
import { Secrets } from '../../../src/cli/prove/secrets.js';
import { newClient, serve } from './servers.js';

it('hides the cookies, tokens and passwords of requests and replies wherever they turn up', async () => {
  const url = await serve(() => ({
    headers: { 'set-cookie': 'next=given-by-server; Path=/' },
    json: { accessToken: 'in-the-reply' },
  }));
  const secrets = new Secrets();
  const [request] = requestsFrom([
    ...[`${url}/?api_key=in-the-query`, '-b', 'lang=en; sid=s%3Athe-session-in-the-store.signature'],
    ...[
      '-H',
      'X-CSRFToken: in-a-header',
      '-u',
      'ann:basic-password',
      '--json',
      '{"user":{"password":"in-the-body"},"item":"teapot"}',
    ],
  ]);
  await newClient(secrets).send(request);
  const hidden = [
    'in-the-query',
    'the-session-in-the-store',
    'in-a-header',
    'basic-password',
    'in-the-body',
    'given-by-server',
    'in-the-reply',
  ];
  expect(secrets.hideIn({ values: hidden, cut: 'id = the-session-in-t…', kept: 'en teapot' })).toEqual({
    values: hidden.map(() => '[REDACTED]'),
    cut: 'id = [REDACTED]…',
    kept: 'en teapot',
  });
});
