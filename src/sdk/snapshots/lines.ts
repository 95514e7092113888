import { type Debugger, type Runtime, Session } from 'node:inspector';
import { guarded } from '../guard.js';
import { framesAbove, locationOf } from '../location.js';
import { CHECK, checkOf } from './check.js';
import { mayAwaitAtTopLevel, Script } from './script.js';

const MAX_FRAMES = 20;
/** What V8 spends on a check, and on a pause, before the SDK is called and can look at a clock. */
const UNSEEN_MS = { check: 0.1, pause: 0.5 };
const HANDOVER = Symbol.for('raceway-bridge.scopes');

export interface Hit {
  readonly variables: object;
  readonly functionName: string;
  stack(): string;
  /** How long the thread has been held for it. */
  costMs?(): number;
}

export interface Line {
  readonly file: string;
  readonly line: number;
  /** The variables that its condition reads, if it has one. */
  readonly names: readonly string[] | undefined;
  /** Asked with only those variables, before the far more expensive pause. */
  wantsPause(variables: object, costMs: number): boolean;
  onHit(hit: Hit): void;
  /** Called when a loaded file has the line's name. */
  onFound(canRun: boolean): void;
}

/** V8 takes one breakpoint for each place, so two at one line share theirs. */
interface Place {
  readonly location: Debugger.Location;
  readonly lines: Set<Line>;
  breakpointId?: string | undefined;
}

/**
 * Breakpoints at lines of the running program. A session on the program's own thread is answered at once, and is told of
 * a pause in passing, so the program goes on as soon as the listener returns. It opens no port.
 */
export class Lines {
  private readonly session = new Session();
  private readonly scripts = new Map<string, Script>();
  /** With whether a file of that name is loaded. */
  private readonly lines = new Map<Line, boolean>();
  private readonly places = new Map<string, Place>();
  private readonly receiver: string;
  private scopes: object[] = [];

  constructor(onFailure: () => void) {
    this.session.connect();
    this.session.on('Debugger.scriptParsed', ({ params }) => void guarded(() => this.loaded(params)));
    this.session.on('Debugger.paused', ({ params }) => guarded(() => this.paused(params)) ?? onFailure());
    this.post('Debugger.enable', { maxScriptsCacheSize: 0 });
    // Otherwise every `debugger` statement in the program would become a pause. Breakpoints still hit.
    this.post('Debugger.setBlackboxPatterns', { patterns: ['.'] });

    // The inspector knows objects by id. Handing them to a function of ours gives the objects themselves.
    Reflect.set(globalThis, HANDOVER, (scopes: object[]) => void (this.scopes = scopes));
    const expression = `globalThis[Symbol.for('${HANDOVER.description}')]`;
    this.receiver = this.post<Runtime.EvaluateReturnType>('Runtime.evaluate', { expression }).result.objectId!;
    Reflect.deleteProperty(globalThis, HANDOVER);

    const check = (key: string, variables: object) =>
      [...this.places.get(key)!.lines].filter((line) => line.wantsPause(variables, UNSEEN_MS.check)).length > 0;
    Reflect.defineProperty(globalThis, CHECK, { value: check, configurable: true });
  }

  get isIdle(): boolean {
    return this.lines.size === 0;
  }

  /** Says whether the line's file is loaded. If not, it is armed when its file is. */
  add(line: Line): boolean {
    if (!this.lines.has(line)) {
      this.lines.set(line, false);
      const outcomes = [...this.scripts.values()].map((script) => this.arm(line, script, true));
      if (this.lines.get(line)) line.onFound(outcomes.includes(true));
    }
    return this.lines.get(line)!;
  }

  remove(line: Line): void {
    this.lines.delete(line);
    for (const [key, place] of this.places) if (place.lines.delete(line)) this.set(key, place);
  }

  /** Not to be called from `onHit`. */
  close(): void {
    this.session.disconnect();
    Reflect.deleteProperty(globalThis, CHECK);
  }

  private loaded({ scriptId, url, sourceMapURL }: Debugger.ScriptParsedEventDataType): void {
    if (!url) return;
    const script = new Script(scriptId, url, sourceMapURL);
    this.scripts.set(scriptId, script);
    for (const [line, wasFound] of this.lines) {
      const canRun = this.arm(line, script, false);
      if (canRun || (!wasFound && this.lines.get(line))) line.onFound(canRun);
    }
  }

  /** Says whether the line can still run in this script. */
  private arm(line: Line, script: Script, hasStarted: boolean): boolean {
    if (!script.holds(line.file)) return false;
    this.lines.set(line, true);
    const position = script.find(line.file, line.line);
    if (!position) return false;
    const key = `${script.id}:${position.lineNumber}:${position.columnNumber}`;
    const place = this.places.get(key) ?? { location: { scriptId: script.id, ...position }, lines: new Set() };
    place.lines.add(line);
    const actual = this.set(key, place);
    return actual !== undefined && !(hasStarted && guarded(() => this.runsOnlyAtLoad(actual)));
  }

  /** Makes V8's breakpoint match the place's lines, and returns where it stops. */
  private set(key: string, place: Place): Debugger.Location | undefined {
    const { breakpointId, location, lines } = place;
    if (breakpointId) this.post('Debugger.removeBreakpoint', { breakpointId });
    const condition = checkOf(key, [...lines]);
    const reply =
      lines.size > 0
        ? guarded(() => this.post<Debugger.SetBreakpointReturnType>('Debugger.setBreakpoint', { location, condition }))
        : undefined;
    place.breakpointId = reply?.breakpointId;
    if (reply) this.places.set(key, place);
    else this.places.delete(key);
    return reply?.actualLocation;
  }

  /** Whether this is outside every function, and no `await` there could have put it off. */
  private runsOnlyAtLoad(start: Debugger.Location): boolean {
    const { scriptId } = start;
    const { locations } = this.post<Debugger.GetPossibleBreakpointsReturnType>('Debugger.getPossibleBreakpoints', {
      ...{ start, restrictToFunction: true },
    });
    const { scriptSource } = this.post<Debugger.GetScriptSourceReturnType>('Debugger.getScriptSource', { scriptId });
    const { lineNumber, columnNumber = 0 } = locations.at(-1)!;
    // A function ends at its brace or within its expression, and the file's own code at the end of the file.
    const rest = scriptSource.split('\n').slice(lineNumber).join('\n').slice(columnNumber);
    const isTopLevel = rest.length <= 1 && rest !== '}' && /[\n;]$|sourceMappingURL=\S+$/.test(scriptSource);
    return isTopLevel && !mayAwaitAtTopLevel(scriptSource);
  }

  private paused({ hitBreakpoints = [], callFrames }: Debugger.PausedEventDataType): true {
    const startedAt = performance.now();
    const places = [...this.places.values()].filter(({ breakpointId }) => hitBreakpoints.includes(breakpointId!));
    if (places.length === 0) return true;
    const [top] = callFrames as [Debugger.CallFrame];
    const frameText = ({ functionName, location: { scriptId, lineNumber, columnNumber } }: Debugger.CallFrame) =>
      `at ${functionName || '<anonymous>'} (${this.scripts.get(scriptId)?.place(lineNumber, columnNumber) ?? 'unknown'})`;
    const hit: Hit = {
      variables: this.variablesOf(top),
      functionName: top.functionName,
      stack: () => [...callFrames.slice(0, MAX_FRAMES).map(frameText), ...awaiting(callFrames.length)].join('\n'),
      costMs: () => performance.now() - startedAt + UNSEEN_MS.pause,
    };
    for (const line of places.flatMap(({ lines }) => [...lines])) line.onHit(hit);
    return true;
  }

  /** The innermost first. Functions are left out, since they are mostly imports. */
  private variablesOf({ scopeChain, this: self }: Debugger.CallFrame): object {
    const scopes = scopeChain.filter(({ type }) => type !== 'global' && type !== 'with').map(({ object }) => object);
    const hasSelf = self.type === 'object' && self.objectId !== undefined && self.className !== 'global';
    this.post('Runtime.callFunctionOn', {
      objectId: this.receiver,
      functionDeclaration: 'function (self, ...scopes) { this([self ? { this: self } : {}, ...scopes]); }',
      arguments: [hasSelf ? { objectId: self.objectId } : {}, ...scopes.map(({ objectId }) => ({ objectId }))],
      silent: true,
    });
    const variables = Object.create(null) as Record<string, unknown>;
    for (const scope of this.scopes.splice(0)) {
      for (const name of Object.keys(scope)) {
        const { value } = Object.getOwnPropertyDescriptor(scope, name) as { value: unknown };
        if (!(name in variables) && typeof value !== 'function') variables[name] = value;
      }
    }
    return variables;
  }

  private post<Reply>(method: string, parameters: object): Reply {
    let outcome: [Error | null, unknown] = [new Error(`${method} was not answered`), undefined];
    this.session.post(method, parameters, (error, reply) => (outcome = [error, reply]));
    if (outcome[0]) throw outcome[0];
    return outcome[1] as Reply;
  }
}

/** The functions that await the paused one. V8 lists them beneath the `depth` frames of the program and the SDK's own. */
function awaiting(depth: number): string[] {
  return framesAbove(awaiting, depth + 2 * MAX_FRAMES)
    .filter((frame) => frame.isAsync() && frame.getFileName())
    .slice(0, MAX_FRAMES)
    .map((frame) => {
      const place = locationOf(frame.getFileName()!, frame.getLineNumber() ?? 1, frame.getColumnNumber() ?? 1);
      return `at async ${frame.getFunctionName() ?? '<anonymous>'} (${place})`;
    });
}
