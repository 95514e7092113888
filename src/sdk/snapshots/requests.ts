import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { IncomingMessage } from 'node:http';

const CHANNEL = 'http.server.request.start';
/** Headers have more names for a secret than variables do. */
const SECRET = /auth|cookie|token|secret|key|session|signature|jwt|csrf|xsrf|assertion|credential|passw/;

/** Knows the HTTP request that the running code serves, whichever OpenTelemetry is in use. */
export class Requests {
  private readonly current = new AsyncLocalStorage<IncomingMessage>();
  private readonly enter = (message: unknown) =>
    this.current.enterWith((message as { request: IncomingMessage }).request);

  constructor() {
    subscribe(CHANNEL, this.enter);
  }

  /** Without the values of those whose names say that they are secret. */
  get headers(): object | undefined {
    const headers = this.current.getStore()?.headers;
    return (
      headers &&
      Object.fromEntries(
        Object.entries(headers).map(([name, value]) => [name, SECRET.test(name) ? '[REDACTED:secret]' : value]),
      )
    );
  }

  close(): void {
    unsubscribe(CHANNEL, this.enter);
    this.current.disable();
  }
}
