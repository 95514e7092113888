import { type Debugger, type Runtime, Session } from 'node:inspector';
import { guarded } from '../guard.js';
import { Script } from './script.js';

const MAX_FRAMES = 20;
const HANDOVER = Symbol.for('raceway-bridge.scopes');

export interface Hit {
  readonly variables: object;
  readonly functionName: string;
  stack(): string;
}

export interface Line {
  readonly file: string;
  readonly line: number;
  onHit(hit: Hit): void;
  /** Called when the line has been found in a loaded file. */
  onArmed(): void;
}

/**
 * Breakpoints at lines of the running program. A session on the program's own thread is answered at once, and is told of
 * a pause in passing, so the program goes on as soon as the listener returns. It opens no port.
 */
export class Lines {
  private readonly session = new Session();
  private readonly scripts = new Map<string, Script>();
  /** With the ids that V8 gave them. */
  private readonly lines = new Map<Line, string[]>();
  /** The place of each of those ids. */
  private readonly places = new Map<string, string>();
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
  }

  get isIdle(): boolean {
    return this.lines.size === 0;
  }

  /** Says whether the line is in a file that is loaded. If not, it is armed when its file is. */
  add(line: Line): boolean {
    if (this.lines.has(line)) return true;
    this.lines.set(line, []);
    for (const script of this.scripts.values()) this.arm(line, script);
    return this.lines.get(line)!.length > 0;
  }

  remove(line: Line): void {
    const ids = this.lines.get(line) ?? [];
    this.lines.delete(line);
    const inUse = [...this.lines.values()].flat();
    for (const breakpointId of ids)
      if (!inUse.includes(breakpointId)) this.post('Debugger.removeBreakpoint', { breakpointId });
  }

  /** Not to be called from `onHit`. */
  close(): void {
    this.session.disconnect();
  }

  private loaded({ scriptId, url, sourceMapURL }: Debugger.ScriptParsedEventDataType): void {
    if (!url) return;
    const script = new Script(scriptId, url, sourceMapURL);
    this.scripts.set(scriptId, script);
    for (const line of this.lines.keys()) this.arm(line, script);
  }

  private arm(line: Line, script: Script): void {
    const position = script.find(line.file, line.line);
    if (!position) return;
    // V8 takes one breakpoint for each place, so two at one line share theirs.
    const key = `${script.id}:${position.lineNumber}:${position.columnNumber}`;
    const shared = [...this.lines.values()].flat().find((id) => this.places.get(id) === key);
    const set = () =>
      this.post<Debugger.SetBreakpointReturnType>('Debugger.setBreakpoint', {
        location: { scriptId: script.id, ...position },
      });
    const id = shared ?? guarded(set)?.breakpointId;
    if (!id) return;
    this.places.set(id, key);
    this.lines.get(line)!.push(id);
    line.onArmed();
  }

  private paused({ hitBreakpoints = [], callFrames }: Debugger.PausedEventDataType): true {
    const hit = [...this.lines].filter(([, ids]) => ids.some((id) => hitBreakpoints.includes(id)));
    if (hit.length === 0) return true;
    const [top] = callFrames as [Debugger.CallFrame];
    const variables = this.variablesOf(top);
    const frameText = ({ functionName, location: { scriptId, lineNumber, columnNumber } }: Debugger.CallFrame) =>
      `at ${functionName || '<anonymous>'} (${this.scripts.get(scriptId)?.place(lineNumber, columnNumber) ?? 'unknown'})`;
    const stack = () => callFrames.slice(0, MAX_FRAMES).map(frameText).join('\n');
    for (const [line] of hit) line.onHit({ variables, functionName: top.functionName, stack });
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
