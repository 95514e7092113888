// Random fork-join programs. Their true order comes from their structure, never from their timestamps.
import fc from 'fast-check';
import { CLIENT, CONSUMER, event, PRODUCER, SERVER, span } from './notation.js';

const SKEWS = [0, -5000, 90_000, 3];

export const { program: programs } = fc.letrec((tie) => ({
  task: fc.record({
    how: fc.constantFrom('local', 'local', 'call', 'timeout', 'publish'),
    host: fc.nat(3),
    body: tie('program'),
  }),
  program: fc.oneof(
    { maxDepth: 3, depthSize: 'large' },
    fc.constant([]),
    fc.array(fc.array(tie('task'), { maxLength: 3 }), { minLength: 1, maxLength: 3 }),
  ),
}));

/**
 * Runs a program, a list of steps that each fork their tasks and join them. Returns its root span, and for each span's
 * id the ids of all the spans whose starts precede its own.
 */
export function run(program) {
  const before = new Map();

  function open(name, time, known) {
    const draft = span(name, time, time);
    before.set(draft.id, known);
    return draft;
  }

  /** Fills in `draft`, and returns what is known at its end. */
  function runBody(draft, steps) {
    let known = new Set([...before.get(draft.id), draft.id]);
    let time = draft.start + 2;
    for (const tasks of steps) {
      if (tasks.length === 0) draft.steps.push(event(time, 'note'));
      const started = tasks.map((task, index) => runTask(task, time + index * 0.25, known));
      for (const { draft: child } of started) draft.steps.push(child);
      known = new Set([...known, ...started.flatMap((task) => [...task.known])]);
      time = Math.max(time, ...started.map((task) => task.draft.end)) + 2;
    }
    draft.end = time + 1;
    return known;
  }

  function runTask({ how, host, body }, time, known) {
    const draft = open(how, time, known);
    if (how === 'local') return { draft, known: runBody(draft, body) };
    const sent = new Set([...known, draft.id]);
    const remote = open('remote', time + 1, sent).on(`service-${host}`, { skew: SKEWS[host] });
    const done = runBody(remote.as({ kind: how === 'publish' ? CONSUMER : SERVER }), body);
    draft.as({
      kind: how === 'publish' ? PRODUCER : CLIENT,
      steps: [remote],
      end: how === 'call' ? remote.end + 1 : time + 3,
    });
    if (how === 'timeout') draft.timedOut();
    return { draft, known: how === 'call' ? done : sent };
  }

  const root = open('root', 0, new Set()).as({ kind: SERVER });
  runBody(root, program);
  return { root, before };
}
