import { serve } from './backends.js';

/** Records what is posted. It answers with each `[status, headers, text]` of `replies` in turn, and then with 200. */
export async function webhookReceiver() {
  const [posts, replies] = [[], []];
  const origin = await serve((request, body, response) => {
    const [status, headers, text] = replies.shift() ?? [200];
    posts.push({ headers: request.headers, body: JSON.parse(body), status });
    response.writeHead(status, headers).end(text);
  });
  return { url: `${origin}/hooks/T0/s3cret`, posts, replies };
}
