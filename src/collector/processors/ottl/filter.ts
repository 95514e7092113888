import type { z } from 'zod';
import type { Program } from '../../../core/ottl/compile.js';
import { type Context, CONTEXTS, itemsOf, prune, remove } from '../../../core/ottl/items.js';
import { Message } from '../../../core/ottl/message.js';
import type { ProcessorType } from '../../component.js';
import { reportError, section } from '../../config/fields.js';
import { selection, selectorOf, unfitFor } from '../selection.js';
import { checkLines, contextName, type ErrorMode, errorMode, type Line, linesOf, linesOrGroups } from './programs.js';
import { otherSignals, sequenceOf, sources } from './programs.js';

interface Condition {
  readonly context: Context;
  readonly source: string;
  readonly errorMode?: ErrorMode | undefined;
}

/** Unlike statements, each condition finds its context by itself. Outer ones are asked first. */
function checked(lines: Line[], given: Context | undefined, report: z.RefinementCtx): Condition[] {
  return lines
    .map((line) => ({ context: checkLines([line], given, report), source: line.source }))
    .sort((a, b) => CONTEXTS.indexOf(a.context) - CONTEXTS.indexOf(b.context));
}

const group = section({
  context: contextName.optional(),
  error_mode: errorMode.optional(),
  conditions: sources,
}).transform((keys, report) =>
  checked(linesOf('condition', keys.conditions, 'conditions'), keys.context, report).map((condition) => ({
    ...condition,
    errorMode: keys.error_mode,
  })),
);

const newForm = linesOrGroups(group).transform((list, report) => {
  const lines = list.flatMap((source, at): Line[] =>
    typeof source === 'string' ? [{ form: 'condition', source, path: [at] }] : [],
  );
  return [...list.filter((entry) => typeof entry !== 'string').flat(), ...checked(lines, undefined, report)];
});

const oldForm = section({ resource: sources, span: sources, spanevent: sources }).transform((keys, report) =>
  (['resource', 'span', 'spanevent'] as const).flatMap((key) =>
    checked(linesOf('condition', keys[key], key), key, report),
  ),
);

const others = otherSignals({
  metrics: ['metrics', 'metric_conditions'],
  logs: ['logs', 'log_conditions'],
  profiles: ['profiles', 'profile_conditions'],
});

const schema = () =>
  section({
    error_mode: errorMode.default('ignore'),
    trace_conditions: newForm,
    traces: oldForm.prefault({}),
    spans: section(selection()).prefault({}),
    ...others.shape,
  }).superRefine(({ trace_conditions: conditions, traces, spans }, report) => {
    const forms = [conditions.length > 0, traces.length > 0, spans.include ?? spans.exclude].filter(Boolean);
    if (forms.length > 1) reportError(report, 'may have only one of trace_conditions, traces and spans');
    const problem = unfitFor('traces', spans);
    if (problem) reportError(report, problem, 'spans');
  });

type FilterConfig = z.output<ReturnType<typeof schema>>;

const conditionsOf = (config: FilterConfig) => [...config.trace_conditions, ...config.traces];

export const filterProcessor: ProcessorType<FilterConfig> = {
  get schema() {
    return schema();
  },
  cannotTake: others.cannotTake,
  effectOnDetection: () => 'a lock, a transaction or a parent span that it removes can change a verdict',
  rewriter(config, { name, log, metrics }) {
    const steps = conditionsOf(config).map(({ context, source, errorMode = config.error_mode }): [Context, Program] => [
      context,
      sequenceOf('condition', [source], { context, errorMode }, log),
    ]);
    const isSelected = selectorOf(config.spans, 'traces');
    if (isSelected) steps.push(['span', (item) => !isSelected(item)]);
    return {
      drops: true,
      rewrite(bytes, signal) {
        if (signal !== 'traces') return undefined;
        const request = new Message(bytes);
        for (const [context, matches] of steps)
          for (const item of itemsOf(request, context)) if (matches(item)) remove(item);
        const removed = prune(request);
        metrics.dropped.inc({ processor: name }, removed);
        metrics.processors.filtered.inc({ filter: name }, removed);
        return request.encode();
      },
    };
  },
};
