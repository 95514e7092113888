import type { Plain } from '../../core/snapshots/model.js';
import { Badge, Card, type Column, Table } from './basics.js';

/** Each value by its path, such as `order.items[0]`. */
function leavesOf(value: Plain, path = ''): [string, string][] {
  const members = typeof value === 'object' && value !== null ? Object.entries(value) : [];
  if (members.length === 0) return path ? [[path, JSON.stringify(value)]] : [];
  return members.flatMap(([key, member]) =>
    leavesOf(member, Array.isArray(value) ? `${path}[${key}]` : path ? `${path}.${key}` : key),
  );
}

/** One set of values, or two side by side with those that differ first. */
export function Values({ title, of }: { title: string; of: Plain[] }) {
  const sides = of.map((value) => new Map(leavesOf(value)));
  const differs = (path: string) => sides.some((side) => side.get(path) !== sides[0]!.get(path));
  const paths = [...new Set(sides.flatMap((side) => [...side.keys()]))].sort(
    (a, b) => Number(differs(b)) - Number(differs(a)),
  );
  const columns: Column<string>[] = [
    [
      'Name',
      (path) => (
        <>
          <code>{path}</code> {differs(path) && <Badge tone="warning">differs</Badge>}
        </>
      ),
    ],
    ...sides.map((side, at): Column<string> => [
      sides.length > 1 ? 'AB'[at]! : 'Value',
      (path) => <code>{side.get(path)}</code>,
    ]),
  ];
  return (
    <Card title={title}>
      <Table label={title} rows={paths} columns={columns} empty="None." />
    </Card>
  );
}
