import { FINDINGS, isOpen, type ShownFinding } from '../../../api/findings/lists.js';
import { withSourceUrls } from '../../../api/findings/source-links.js';
import { CONFIDENCES } from '../../../core/races/race.js';
import type { Store } from '../../../store/store.js';
import { type Alert, MAX_WAIT_MS } from '../../../store/triage/alerts.js';
import { messageOf } from '../../../util/errors.js';
import { waitBriefly } from '../../../util/timeout.js';
import type { Context, Service } from '../../component.js';
import { below, HttpClient, retryAfterMs, withoutSecrets } from '../../net/http-client.js';
import { throttled } from '../../telemetry/log.js';
import type { WebhookConfig } from './config.js';
import { FORMATS } from './messages.js';

const POLL_MS = 1000;
const SUBSCRIBE_MS = 3_600_000;
/** A finding may become surer, or reach another environment. So often an alert that waits for that is looked at. */
const RECHECK_MS = 30_000;
/** Beside the post's timeout, so that the turn outlasts the post. */
const TURN_MS = 30_000;
const MAX_RETRY_MS = 300_000;
/** The receiver refuses this message, and would do so again. Any other refusal may end when a setting is fixed. */
const BAD_MESSAGE = [400, 413, 422];

/** Posts the alerts that wait in the store, one at a time. */
export class Webhook implements Service {
  private readonly client: HttpClient;
  private readonly complain: (message: string) => void;
  private readonly stopping = new AbortController();
  private subscribedAt = -Infinity;
  private timer: NodeJS.Timeout | undefined;
  private running: Promise<unknown> | undefined;

  constructor(
    private readonly config: WebhookConfig,
    private readonly store: Store,
    private readonly context: Pick<Context, 'name' | 'log' | 'detection'>,
    private readonly clock = Date.now,
  ) {
    this.client = new HttpClient(config.tls, config.timeout, { proxy: config.proxy_url, log: context.log });
    this.client.checkProxy(config.url);
    this.complain = throttled(context.log);
  }

  start(): Promise<void> {
    const poll = async () => {
      const hasPosted = await (this.running = this.takeTurn().catch((error: unknown) => {
        if (this.timer) this.complain(`Cannot read the alerts: ${messageOf(error)}`);
      }));
      const wait = hasPosted ? Math.min(POLL_MS, 60_000 / this.config.max_per_minute + 1) : POLL_MS;
      this.timer &&= setTimeout(() => void poll(), wait);
    };
    this.timer = setTimeout(() => void poll(), 0);
    return Promise.resolve();
  }

  /** A post that is under way gets a moment, which spares the receiver a repeat. */
  async stop(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    await waitBriefly(this.running);
    this.stopping.abort();
    await waitBriefly(this.running);
    this.client.close();
  }

  /** Has the store keep alerts for this webhook. If the store cannot be reached, the next turn tries again. */
  async subscribe(): Promise<void> {
    const now = this.clock();
    if (Math.abs(now - this.subscribedAt) < SUBSCRIBE_MS) return;
    await this.store.alerts.subscribe(this.context.name, now).then(
      () => (this.subscribedAt = now),
      () => undefined,
    );
  }

  /** Posts the first alert that is due and wanted, unless it is too early or another bridge is posting. Says if it did. */
  async takeTurn(): Promise<boolean> {
    const { store, config, context } = this;
    await this.subscribe();
    const now = this.clock();
    const turn = await store.alerts.takeTurn(context.name, now, now + config.timeout + TURN_MS);
    if (!turn) return false;
    const { items } = await FINDINGS.load({ store, detection: context.detection });
    const findings = new Map(items.map((finding) => [finding.id, finding]));
    const outcome = {
      done: [] as string[],
      postponed: [] as { id: string; until: number }[],
      nextAt: now,
      failures: turn.failures,
    };
    let next: Alert | undefined;
    for (const alert of turn.alerts) {
      const finding = findings.get(alert.finding);
      const isHandled = !finding || !isOpen(finding) || finding.status === 'resolved' || finding.status === 'ignored';
      if (isHandled) outcome.done.push(alert.id);
      else if (this.isWanted(finding)) next ??= alert;
      else outcome.postponed.push({ id: alert.id, until: now + RECHECK_MS });
    }
    if (next) {
      const retryMs = await this.post(next, findings.get(next.finding)!, turn.failures);
      outcome.nextAt = Math.ceil(this.clock() + Math.max(60_000 / config.max_per_minute, retryMs ?? 0));
      outcome.failures = retryMs === undefined ? 0 : turn.failures + 1;
      // One that fails goes behind the others, so that it cannot hold them up.
      if (retryMs === undefined) outcome.done.push(next.id);
      else outcome.postponed.push({ id: next.id, until: outcome.nextAt });
    }
    await store.alerts.endTurn(context.name, outcome);
    return next !== undefined;
  }

  private isWanted({ confidence, environments }: ShownFinding): boolean {
    const { min_confidence: least, environments: wanted } = this.config;
    const isSureEnough = CONFIDENCES.indexOf(confidence) <= CONFIDENCES.indexOf(least);
    return isSureEnough && (wanted.length === 0 || wanted.some((name) => environments.includes(name)));
  }

  /** Resolves with how long to wait before a retry. Nothing if there is to be none. */
  private async post(alert: Alert, finding: ShownFinding, failures: number): Promise<number | undefined> {
    const { url, format, headers, page_url: page } = this.config;
    const message = FORMATS[format](alert, withSourceUrls(finding), page && below(page, `/races/${finding.id}`).href);
    const sent = { 'content-type': 'application/json', 'idempotency-key': alert.id, ...headers };
    let wait = Math.min(MAX_RETRY_MS, 1000 * 2 ** failures);
    let cause: string;
    try {
      const reply = await this.client.post(url, sent, Buffer.from(JSON.stringify(message)), this.stopping.signal);
      if (reply.status < 300) return undefined;
      // The path of a chat server's webhook is its secret.
      const secrets = { ...headers, path: url.pathname, query: url.search.slice(1) };
      cause = `${url.origin} answered ${reply.status} ${withoutSecrets(reply.body.toString(), secrets)}`.trim();
      if (BAD_MESSAGE.includes(reply.status))
        return void this.context.log.error(`Dropped the alert of finding ${finding.id}: ${cause}`);
      wait = Math.max(wait, Math.min(MAX_WAIT_MS, retryAfterMs(reply) ?? 0));
    } catch (error) {
      cause = messageOf(error);
    }
    if (!this.stopping.signal.aborted) this.complain(`Cannot post an alert, and will try again: ${cause}`);
    return wait;
  }
}
