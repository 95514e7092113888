import type { Response } from 'express';

const HEARTBEAT_MS = 15_000;
/** An application that is this far behind is cut off, and gets the whole state when it comes back. */
const MAX_UNSENT = 2 ** 20;

/** The event streams of the applications that are listening, by service. */
export class Streams {
  private readonly open = new Map<Response, string>();
  private readonly heartbeat = setInterval(() => {
    for (const response of this.open.keys()) send(response, 'heartbeat', {});
  }, HEARTBEAT_MS).unref();

  /** The services that have a listener. */
  get services(): string[] {
    return [...new Set(this.open.values())].sort();
  }

  /** The stream counts as open before its first state is read, so that no change can fall between the two. */
  async serve(service: string, response: Response, state: () => Promise<object>): Promise<void> {
    response.writeHead(200, {
      'Content-Type': 'text/event-stream',
      'Cache-Control': 'no-store',
      'X-Accel-Buffering': 'no',
    });
    this.open.set(response, service);
    response.on('close', () => this.open.delete(response));
    send(response, 'init', await state());
  }

  tell(service: string, event: string, data: object): void {
    for (const [response, listener] of this.open) if (listener === service) send(response, event, data);
  }

  close(): void {
    clearInterval(this.heartbeat);
    for (const response of this.open.keys()) response.end();
    this.open.clear();
  }
}

function send(response: Response, event: string, data: object): void {
  if (response.writableLength > MAX_UNSENT) response.destroy();
  else if (!response.writableEnded) response.write(`event: ${event}\ndata: ${JSON.stringify(data)}\n\n`);
}
