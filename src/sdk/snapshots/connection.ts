import http from 'node:http';
import https from 'node:https';
import { json } from 'node:stream/consumers';
import { context, diag, ROOT_CONTEXT } from '@opentelemetry/api';
import { parseKeyPairsIntoRecord, suppressTracing } from '@opentelemetry/core';
import { createParser } from 'eventsource-parser';
import { guarded } from '../guard.js';
import type { SnapshotOptions } from './options.js';

const TIMEOUT_MS = 5000;
/** Three heartbeats. */
const SILENCE_MS = 45_000;
const FIRST_RETRY_MS = 500;

/** The way to the bridge: requests, and a stream of changes with polling behind it. Waiting never keeps a process alive. */
export class Connection {
  private readonly base: string;
  private readonly headers: Readonly<Record<string, string>>;
  private readonly closed = new AbortController();
  private timer: NodeJS.Timeout | undefined;
  private retryMs = FIRST_RETRY_MS;

  constructor(
    private readonly service: string,
    private readonly options: SnapshotOptions,
    private readonly onEvent: (event: string, data: unknown) => void,
  ) {
    const { env } = process;
    const exporters = env.OTEL_EXPORTER_OTLP_PROTOCOL === 'grpc' ? undefined : env.OTEL_EXPORTER_OTLP_ENDPOINT;
    const endpoint = new URL(options.endpoint || env.RACEWAY_SNAPSHOTS_URL || exporters || 'http://localhost:4318');
    if (!/^https?:$/.test(endpoint.protocol)) throw new Error('the endpoint must start with http:// or https://');
    this.base = endpoint.href.replace(/\/+$/, '');
    this.headers = options.headers ?? parseKeyPairsIntoRecord(env.OTEL_EXPORTER_OTLP_HEADERS);
    void this.follow();
  }

  /** Resolves with the reply. Rejects unless that is a success. */
  async ask(path: string, body?: object): Promise<unknown> {
    return json(await this.request(path, body, TIMEOUT_MS));
  }

  report(event: object): Promise<unknown> {
    return this.ask(this.pathOf('active'), { events: [event] });
  }

  close(): void {
    clearTimeout(this.timer);
    this.closed.abort();
  }

  private pathOf(route: string): string {
    return `${route}/${encodeURIComponent(this.service)}`;
  }

  private async follow(): Promise<void> {
    try {
      this.onEvent('init', await this.ask(this.pathOf('active')));
      const parser = createParser({
        onEvent: ({ event = '', data }) => {
          this.retryMs = FIRST_RETRY_MS;
          guarded(() => this.onEvent(event, JSON.parse(data)));
        },
      });
      const stream = await this.request(this.pathOf('stream'), undefined, SILENCE_MS);
      for await (const text of stream.setEncoding('utf8')) parser.feed(text as string);
    } catch (error) {
      diag.debug('raceway-bridge/sdk: no stream of breakpoints', error);
    }
    if (this.closed.signal.aborted) return;
    this.timer = setTimeout(() => void this.follow(), Math.min(this.retryMs, this.options.pollMs ?? 30_000)).unref();
    this.retryMs *= 2;
  }

  private request(path: string, body: object | undefined, timeout: number): Promise<http.IncomingMessage> {
    const url = new URL(`${this.base}/sdk/snapshots/${path}`);
    const headers = { ...this.headers, ...(body && { 'content-type': 'application/json' }) };
    const options = {
      method: body ? 'POST' : 'GET',
      headers,
      timeout,
      agent: false,
      ...(!body && { signal: this.closed.signal }),
    };
    return new Promise((resolve, reject) => {
      const send = () => (url.protocol === 'https:' ? https : http).request(url, options);
      const request = context.with(suppressTracing(ROOT_CONTEXT), send);
      request.on('socket', (socket) => body ?? socket.unref());
      request.on('timeout', () => request.destroy(new Error(`no word from the bridge in ${timeout} ms`)));
      request.on('error', reject).on('response', (response) => {
        if (response.statusCode === 200) resolve(response);
        else reject(new Error(`the bridge answered ${response.resume().statusCode} to ${url.pathname}`));
      });
      request.end(body && JSON.stringify(body));
    });
  }
}
