import type { SpanViews } from '../../api/span-view.js';
import type { ListedTrace } from '../../api/traces.js';
import type { FlowNode } from '../../core/insight/flow.js';
import type { Finding } from '../../core/races/findings/finding.js';

/** The reply of /api/traces/:id/spans. */
export interface TraceData extends SpanViews {
  readonly trace: ListedTrace;
  readonly races: Pick<Finding, 'id' | 'type' | 'severity' | 'variable'>[];
  readonly flow: FlowNode[];
}
