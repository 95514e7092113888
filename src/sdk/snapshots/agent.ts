import { types } from 'node:util';
import { diag, isSpanContextValid, type Span, trace } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import { namesIn, parseCondition, parseTemplate, unknownNamesIn } from '../../core/snapshots/expression.js';
import { type Breakpoint, type Capture, isLive, MAX_CAPTURE_DEPTH, type Status } from '../../core/snapshots/model.js';
import { guarded } from '../guard.js';
import { type Entry, framesAbove, locationOf } from '../location.js';
import { Connection } from './connection.js';
import { environmentOf } from './environment.js';
import type { SnapshotOptions } from './options.js';
import { Breaker, Recent, TimeBudget } from './limits.js';
import type { Hit, Line, Lines } from './lines.js';
import { Requests } from './requests.js';
import { copyVariables, scrubber } from './variables.js';

const MAX_LABELS = 500;
/** A line may spend a twentieth of the thread's time on a condition that does not hold. */
const HOT = { maxMs: 500, periodMs: 10_000 };
const REQUEST_KEYS = /^(http|url|user|enduser|rpc|messaging)\./;

interface Point {
  breakpoint: Breakpoint;
  holds: (variables: object) => boolean;
  readonly captures: Recent;
  readonly misses: TimeBudget;
  status?: Status | undefined;
  /** The names in its condition that no hit has had in scope. Undefined before the first hit that is looked at. */
  unknownNames?: string[] | undefined;
  /** Set for a breakpoint at a line, as opposed to one at a `capture` call. */
  line?: Line;
}

/** Keeps this process's breakpoints in step with the bridge, and decides at each hit whether to capture. */
export class Agent {
  private readonly service: string;
  private readonly connection: Connection;
  private readonly points = new Map<string, Point>();
  /** The labels that have been registered, each with the points that would capture there now. */
  private readonly labels = new Map<string, Point[]>();
  private readonly breaker = new Breaker();
  private readonly requests: Requests;
  private readonly sending = new Set<Promise<unknown>>();
  private lines: Lines | undefined;
  private isKilled = false;
  private isStopped = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly options: SnapshotOptions) {
    this.service = options.serviceName || process.env.OTEL_SERVICE_NAME || '';
    if (!this.service) throw new Error('it needs serviceName, or OTEL_SERVICE_NAME');
    this.connection = new Connection(this.service, options, (event, data) => this.hear(event, data));
    this.requests = new Requests();
  }

  wants(label: string): boolean {
    const points = this.labels.get(label);
    return points ? points.length > 0 : this.labels.size < MAX_LABELS && this.mayCapture(Date.now());
  }

  atLabel(label: string, variables: object, entry: Entry): void {
    const frames = (limit: number) => framesAbove(entry, limit).filter((frame) => frame.getFileName());
    const placeOf = (frame: NodeJS.CallSite) =>
      locationOf(frame.getFileName()!, frame.getLineNumber() ?? 1, frame.getColumnNumber() ?? 1);
    if (!this.labels.has(label)) {
      this.labels.set(label, []);
      const [caller] = frames(4);
      const [, file = 'unknown', line = 0] = /^(.*):(\d+)$/.exec(caller ? placeOf(caller) : '') ?? [];
      const place = {
        file_path: file,
        line_number: Number(line),
        function_name: caller?.getFunctionName() ?? '',
        label,
      };
      const registering = this.connection.ask('auto-register', { service_name: this.service, ...place });
      this.track(
        registering.then((breakpoint) => this.hear('breakpoint_created', breakpoint)),
        () => this.labels.delete(label),
      );
      this.reconcile();
    }
    const stack = () =>
      frames(20)
        .map((frame) => `at ${frame.getFunctionName() ?? '<anonymous>'} (${placeOf(frame)})`)
        .join('\n');
    for (const point of this.labels.get(label)!)
      this.hit(point, { variables, functionName: point.breakpoint.function_name, stack });
  }

  async flush(): Promise<void> {
    await Promise.all(this.sending);
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    this.connection.close();
    this.requests.close();
    this.reconcile();
    await this.flush();
  }

  private hear(event: string, data: unknown): void {
    if (event === 'init') {
      const { breakpoints, kill_switch: isKilled } = data as { breakpoints: Breakpoint[]; kill_switch: boolean };
      this.isKilled = isKilled;
      for (const id of this.points.keys()) if (!breakpoints.some((known) => known.id === id)) this.forget(id);
      for (const breakpoint of breakpoints) this.learn(breakpoint);
    } else if (event === 'breakpoint_created' || event === 'breakpoint_updated') this.learn(data as Breakpoint);
    else if (event === 'breakpoint_deleted') this.forget((data as Breakpoint).id);
    else if (event === 'kill_switch') this.isKilled = (data as { enabled: boolean }).enabled;
    else return;
    this.reconcile();
  }

  private learn(breakpoint: Breakpoint): void {
    const holds = guarded(() => parseCondition(breakpoint.condition));
    if (!holds || !breakpoint.enabled) return this.forget(breakpoint.id);
    const known = this.points.get(breakpoint.id);
    if (known && known.breakpoint.condition !== breakpoint.condition) {
      known.unknownNames = undefined;
      if (known.status === 'unknown_variable') known.status = undefined;
      if (known.line) {
        this.lines?.remove(known.line);
        known.line = this.lineOf(known, breakpoint);
      }
    }
    if (known) {
      // The bridge has not counted the captures that are still on their way.
      const count = Math.max(breakpoint.capture_count, known.breakpoint.capture_count);
      return void Object.assign(known, { holds, breakpoint: { ...breakpoint, capture_count: count } });
    }
    const captures = new Recent(Math.max(1, this.options.capturesPerMinute ?? 10), 60_000);
    const point: Point = { breakpoint, holds, captures, misses: new TimeBudget(HOT.maxMs, HOT.periodMs) };
    if (breakpoint.origin === 'api' && !breakpoint.label && this.options.lineBreakpoints !== false)
      point.line = this.lineOf(point, breakpoint);
    this.points.set(breakpoint.id, point);
  }

  private lineOf(point: Point, { file_path: file, line_number: line, condition }: Breakpoint): Line {
    return {
      ...{ file, line, names: condition.trim() ? namesIn(condition) : undefined },
      wantsPause: (variables, costMs) => {
        // Only a pause tells a variable that is undefined from one that does not exist.
        const isInDoubt = !point.unknownNames && Object.values(variables).includes(undefined);
        if (isInDoubt || point.holds(variables)) return true;
        this.missed(point, costMs);
        // Only a pause can disarm it while the thread is busy.
        return point.status === 'too_hot';
      },
      onHit: (hit) => this.hit(point, hit),
      onFound: (canRun) => {
        if (point.status !== 'unknown_variable') this.tell(point, canRun ? 'armed' : 'never_runs');
      },
    };
  }

  private forget(id: string): void {
    const line = this.points.get(id)?.line;
    if (line) this.lines?.remove(line);
    this.points.delete(id);
  }

  private mayCapture(now: number): boolean {
    return !this.isKilled && !this.isStopped && now >= this.breaker.pausedUntil;
  }

  private isActive({ breakpoint, captures, status }: Point, now: number): boolean {
    return this.mayCapture(now) && isLive(breakpoint, now) && now >= captures.fullUntil && status !== 'too_hot';
  }

  /** Arms what may capture now and disarms all else, so that a breakpoint that waits costs the program nothing. */
  private reconcile(): void {
    const now = Date.now();
    for (const label of this.labels.keys()) this.labels.set(label, []);
    let next = this.breaker.pausedUntil > now ? this.breaker.pausedUntil : Infinity;
    for (const point of this.points.values()) {
      const isActive = this.isActive(point, now);
      if (point.captures.fullUntil > now) next = Math.min(next, point.captures.fullUntil);
      if (!isActive && point.line) this.lines?.remove(point.line);
      if (!isActive) continue;
      if (!point.line) this.labels.get(point.breakpoint.label)?.push(point);
      else if (!guarded(() => this.openLines().add(point.line!))) this.tell(point, 'not_loaded');
    }
    clearTimeout(this.timer);
    if (next < Infinity && !this.isStopped) this.timer = setTimeout(() => this.reconcile(), next - now + 1).unref();
    if (this.lines?.isIdle) setImmediate(() => this.closeLines()).unref();
  }

  private openLines(): Lines {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- Node can be built without the inspector.
    return (this.lines ??= new (require('./lines.js') as typeof import('./lines.js')).Lines(() => this.fail()));
  }

  private closeLines(): void {
    if (!this.lines?.isIdle) return;
    this.lines.close();
    this.lines = undefined;
  }

  private hit(point: Point, hit: Hit): void {
    const now = Date.now();
    try {
      this.checkNames(point, hit.variables);
      if (this.isActive(point, now) && point.holds(hit.variables)) {
        point.captures.add(now);
        if (point.status === 'never_runs') this.tell(point, 'armed');
        point.breakpoint = { ...point.breakpoint, capture_count: point.breakpoint.capture_count + 1 };
        const taken = { ...this.take(point.breakpoint, hit), evaluated: true };
        // Sending waits until the program has gone on.
        this.track(new Promise(setImmediate).then(() => this.connection.ask('capture', taken)));
      } else if (point.line) this.missed(point, hit.costMs?.() ?? 0);
      if (!this.isActive(point, now)) this.reconcile();
    } catch (error) {
      this.fail(error);
    }
  }

  /** Says so if the condition names a variable that is not there. The calls of one label may offer different ones. */
  private checkNames(point: Point, variables: object): void {
    if (point.status === 'too_hot' || point.unknownNames?.length === 0 || types.isProxy(variables)) return;
    point.unknownNames =
      point.unknownNames?.filter((name) => !Object.hasOwn(variables, name)) ??
      unknownNamesIn(point.breakpoint.condition, variables);
    if (point.unknownNames.length > 0) this.tell(point, 'unknown_variable');
    else if (point.status === 'unknown_variable') this.tell(point, 'armed');
  }

  private missed(point: Point, costMs: number): void {
    if (point.misses.spend(costMs, Date.now())) this.tell(point, 'too_hot');
  }

  private take(breakpoint: Breakpoint, hit: Hit): Capture {
    const { depth = 3, maxPayloadBytes = 65_536 } = this.options;
    const levels = Math.min(breakpoint.max_depth ?? depth, MAX_CAPTURE_DEPTH);
    const copy = copyVariables(hit.variables, levels, maxPayloadBytes);
    // The API hides these three, which the SDK's spans have.
    const span: (Span & { name?: string; attributes?: object; resource?: Resource }) | undefined =
      trace.getActiveSpan();
    const ids = span && isSpanContextValid(span.spanContext()) ? span.spanContext() : undefined;
    const request = Object.entries(span?.attributes ?? {}).filter(([key]) => REQUEST_KEYS.test(key));
    const headers = this.requests.headers;
    const isLog = breakpoint.mode === 'logpoint';
    return {
      breakpoint_id: breakpoint.id,
      service_name: this.service,
      file_path: breakpoint.file_path,
      line_number: breakpoint.line_number,
      label: breakpoint.label,
      function_name: hit.functionName,
      variables: isLog ? {} : copy,
      message: isLog ? parseTemplate(breakpoint.log_template)(copy) : '',
      stack_trace: isLog ? '' : scrubber.text(hit.stack(), false),
      trace_id: ids?.traceId ?? '',
      span_id: ids?.spanId ?? '',
      request_context: {
        ...copyVariables({ ...(span?.name && { span: span.name }), ...Object.fromEntries(request) }, 1, 4096),
        ...(headers && { headers: copyVariables(headers, 1, 8192) }),
      },
      environment: this.options.environment ?? environmentOf(span?.resource),
      captured_at: new Date().toISOString(),
    };
  }

  private tell(point: Point, status: Status): void {
    if (point.status === status) return;
    point.status = status;
    const event = {
      type: 'breakpoint_status',
      breakpoint_id: point.breakpoint.id,
      status,
      ...(status === 'unknown_variable' && { unknown_variables: point.unknownNames }),
    };
    this.track(this.flush().then(() => this.connection.report(event)));
  }

  private track(work: Promise<unknown>, onFailure?: () => void): void {
    const tracked = work
      .catch((error: unknown) => {
        onFailure?.();
        this.fail(error);
      })
      .finally(() => this.sending.delete(tracked));
    this.sending.add(tracked);
  }

  private fail(error?: unknown): void {
    diag.warn('raceway-bridge/sdk could not take a snapshot, and the application goes on', error);
    this.breaker.fail(Date.now());
    guarded(() => this.reconcile());
  }
}
