// The three ways to visit the application: a command, a person with a browser, and a HAR file.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { withPreload } from '../launch/instrumentation.js';
import { ProcessTree } from '../launch/process-tree.js';
import { note, readLine } from '../output.js';
import type { Exchange } from '../prove/har.js';
import { Replay } from '../prove/replay.js';
import type { Session } from '../prove/session.js';
import { RecordingProxy } from './proxy.js';
import type { Recorder } from './recorder.js';

/** Sends its requests through the recorder, and returns its exit code. */
export type Visit = (recorder: Recorder) => Promise<number>;

/** Uses the application at `url`, which is the proxy's address. Returns an exit code. */
export type Visitor = (url: string, proxy: RecordingProxy) => Promise<number>;

export function visitThroughProxy({ client }: Session, target: URL, visitor: Visitor, insecure?: boolean): Visit {
  return async (recorder) => {
    const proxy = new RecordingProxy(target, insecure, client, recorder);
    try {
      return await visitor(await proxy.listen(), proxy);
    } finally {
      await recorder.finish();
      proxy.close();
    }
  };
}

export function personVisitor({ interrupted }: Session): Visitor {
  return async (url) => {
    note(`Open ${url} and use the application, one step at a time. Press Enter here when you are done.`);
    await readLine(interrupted);
    return 0;
  };
}

export function commandVisitor({ gate, interrupted }: Session, command: readonly string[]): Visitor {
  return async (url, proxy) => {
    const folder = mkdtempSync(join(tmpdir(), 'raceway-visit-'));
    const env = {
      ...withPreload(process.env, folder),
      RACEWAY_BRIDGE_URL: url,
      RACEWAY_RECORDER: `${proxy.port} ${proxy.token}`,
    };
    const words = command.map((word) => word.replaceAll('{url}', url));
    try {
      return await new ProcessTree(words, env, gate.commandStdio()).finish(interrupted);
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  };
}

/** Plays the file once, with the cookies, tokens and ids that the application gives out now. */
export function visitFromHar({ client }: Session, exchanges: readonly Exchange[]): Visit {
  return async (recorder) => {
    const replay = new Replay({
      send: async (request) =>
        (await recorder.record(request, async (traced) => ({ reply: await client.send(traced) }))).reply,
    });
    for (const exchange of exchanges) await replay.play(exchange);
    return 0;
  };
}
