import { expect, it } from 'vitest';
import { parseConfig } from '../../../src/collector/service/config.js';
import { configWith } from '../../support/bridge.js';

const parse = (processors, pipelines) =>
  parseConfig(configWith({ processors, pipelines, exporters: { debug: {} } }), 'bridge.yaml', {});
const inLogs = (name) => ({ logs: { receivers: ['otlp'], processors: [name], exporters: ['debug'] } });
const actions = [{ action: 'delete', key: 'a' }];

it.each([
  [
    { transform: { trace_statements: ['set(span.name, "a")', 'set(span.name, Now())'] } },
    /^bridge.yaml:\d+: processors.transform.trace_statements\[1\] cannot be used: .*the function Now is not supported/,
  ],
  [
    { transform: { trace_statements: ['set(name, "a")'] } },
    'the path name must begin with one of resource, scope, span',
  ],
  [{ transform: { trace_statements: [{ contxt: 'span' }] } }, '[0].contxt is not a known key. Did you mean "context"?'],
  [{ transform: { trace_statements: [{ context: 'log' }] } }, '[0].context must be one of: resource, scope, span'],
  [{ filter: { traces: { span: ['name = "a"'] } } }, 'processors.filter.traces.span[0] cannot be used'],
  [{ filter: { trace_conditions: ['true'] } }, 'needs a path that begins with its context'],
  [{ filter: { trace_conditions: ['IsRootSpan()'], traces: { span: ['true'] } } }, 'may have only one of'],
  [{ attributes: { actions, include: { services: ['a'] } } }, 'include needs match_type'],
  [{ attributes: { actions, exclude: {} } }, 'needs one of these keys in exclude: services'],
  [
    { resourcedetection: { detectors: ['env', 'ec2'] } },
    'names the detector ec2, but only env and system are supported',
  ],
  [
    { tail_sampling: { policies: [{ name: 'a', type: 'ottl_condition', ottl_condition: { span: ['Is(name)'] } }] } },
    'policies[0].ottl_condition.span[0] cannot be used: the function Is is not supported',
  ],
  [
    { tail_sampling: { policies: [{ name: 'a', type: 'not', not: { not_sub_policy: { name: 'b', type: 'race' } } }] } },
    'needs raceway before tail_sampling',
  ],
])('refuses %j', (processors, message) => expect(() => parse(processors)).toThrow(message));

it('refuses the keys of another signal only in a pipeline of that signal', () => {
  const transform = { log_statements: ['set(log.body, "a")'] };
  expect(parse({ transform }).warnings).toEqual([]);
  expect(() => parse({ transform }, inLogs('transform'))).toThrow('its log_statements key is not supported');
  const attributes = { actions, include: { match_type: 'strict', services: ['a'] } };
  expect(() => parse({ attributes }, inLogs('attributes'))).toThrow(
    'has include.services, but logs have no such property',
  );
});

it.each([
  [{ filter: { traces: { span: ['true'] } } }, 'can change a verdict'],
  [{ probabilistic_sampler: { sampling_percentage: 10 } }, 'only if it keeps both'],
  [{ resourcedetection: { detectors: ['system'] } }, 'takes their clocks for one clock'],
])('warns of %j before detection, but not after it', (processor, effect) => {
  expect(parse({ ...processor, raceway: {} }).warnings).toEqual([expect.stringContaining(effect)]);
  expect(parse({ raceway: {}, ...processor }).warnings).toEqual([]);
});
