import type { ComponentChildren } from 'preact';
import { useEffect } from 'preact/hooks';
import { Link } from 'wouter-preact';
import type { Loaded } from '../api.js';
import { ago, hueOf, percent } from '../format.js';
import { useListUrl } from '../navigation/history.js';
import { inPageWords } from '../wording.js';

interface Parent {
  readonly children?: ComponentChildren;
}

const BackLink = ({ path, name }: { path: string; name: string }) => (
  <Link href={useListUrl(path)} class="back">
    ← {name}
  </Link>
);

export function Heading({
  title,
  back,
  aside,
  children,
}: Parent & { title: string; back?: [string, string]; aside?: ComponentChildren }) {
  useEffect(() => void (document.title = `${title} · raceway-bridge`), [title]);
  return (
    <header class="heading">
      <div>
        {back && <BackLink path={back[0]} name={back[1]} />}
        <h1>{title}</h1>
        {children && <div class="facts">{children}</div>}
      </div>
      {aside && <div class="actions">{aside}</div>}
    </header>
  );
}

export function Card({ title, aside, children }: Parent & { title?: string; aside?: ComponentChildren }) {
  return (
    <section class="card">
      {title && (
        <header>
          <h2>{title}</h2>
          {aside}
        </header>
      )}
      {children}
    </section>
  );
}

export const Badge = ({ tone = 'plain', children }: Parent & { tone?: string }) => (
  <span class={`badge ${tone}`}>{children}</span>
);

export const Service = ({ name }: { name: string }) => (
  <span class={`service ${hueOf(name)}`} title={name}>
    {name}
  </span>
);

export const Ago = ({ time }: { time: string }) => (
  <time dateTime={time} title={new Date(time).toLocaleString()}>
    {ago(time)}
  </time>
);

export const Meter = ({ share }: { share: number }) => (
  <span class="meter">
    <span style={{ width: percent(share) }} />
  </span>
);

export const Quiet = ({ children }: Parent) => <p class="quiet">{children}</p>;

/** What the page calls the field that sends this parameter, without the example that its label may end with. */
function labelOf(name: string): string | undefined {
  const field = document.querySelector<HTMLInputElement>(`[name="${name}"], [data-names~="${name}"]`);
  const label = field?.ariaLabel ?? field?.labels?.[0]?.firstChild?.textContent;
  if (label) return label.replace(/, (?:such as|or) .*/, '');
  const value = new URLSearchParams(location.search).get(name);
  return value ? `${name}=${value}` : undefined;
}

/** For the bridge's own errors, which it rewords. An application's text must not be shown with it. */
export const Failure = ({ error }: { error: string | undefined }) =>
  error ? (
    <p class="failure" role="alert">
      {inPageWords(error, labelOf)}
    </p>
  ) : null;

/** Shows its content once the data is there, and what went wrong if it is not. */
export function Await<T>({ on, children }: { on: Loaded<T>; children: (data: T) => ComponentChildren }) {
  return (
    <>
      <Failure error={on.error} />
      {on.data !== undefined
        ? children(on.data)
        : !on.error && (
            <p class="quiet" data-loading>
              Loading…
            </p>
          )}
    </>
  );
}

/** A column's title, and how a row fills it. A title that starts with `>` aligns it to the right. */
export type Column<Row> = readonly [title: string, cell: (row: Row) => ComponentChildren];

export function Table<Row>({
  label,
  rows,
  columns,
  empty,
  keyOf,
}: {
  label: string;
  rows: readonly Row[];
  columns: Column<Row>[];
  empty?: string;
  keyOf?: (row: Row) => string;
}) {
  if (rows.length === 0) return <Quiet>{empty}</Quiet>;
  const align = (title: string) => (title.startsWith('>') ? 'number' : undefined);
  return (
    <div class="scroll" tabIndex={0} role="group" aria-label={label}>
      <table>
        <thead>
          <tr>
            {columns.map(([title]) => (
              <th class={align(title)}>{title.replace(/^>/, '')}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={keyOf?.(row)}>
              {columns.map(([title, cell]) => (
                <td class={align(title)} data-title={title.replace(/^>/, '')}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

export function Pairs({ of }: { of: Readonly<Record<string, ComponentChildren>> }) {
  return (
    <dl class="pairs">
      {Object.entries(of).map(([key, value]) => (
        <div key={key}>
          <dt>{key}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}
