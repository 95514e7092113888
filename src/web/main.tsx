import { render } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { Link, Route, Router, Switch } from 'wouter-preact';
import { hasToken, LOCKED, setToken } from './api.js';
import { keepFocus } from './navigation/focus.js';
import { followHistory, useLocation } from './navigation/history.js';
import { listenForShortcuts } from './navigation/shortcuts.js';
import { ignoreStrayPresses } from './parts/action.js';
import { Card, Failure, Heading } from './parts/basics.js';
import { Breakpoints } from './views/breakpoints.js';
import { Pipeline } from './views/pipeline.js';
import { PredictionView } from './views/prediction.js';
import { Predictions } from './views/predictions.js';
import { Race } from './views/race.js';
import { Races } from './views/races.js';
import { Services } from './views/services.js';
import { SnapshotView } from './views/snapshot.js';
import { Trace } from './views/trace.js';
import { Traces } from './views/traces.js';

const SECTIONS = [
  ['/', 'Races'],
  ['/predictions', 'Predictions'],
  ['/traces', 'Traces'],
  ['/services', 'Services'],
  ['/snapshots', 'Snapshots'],
  ['/pipeline', 'Pipeline'],
] as const;

const THEME = 'raceway-theme';
const root = document.documentElement;
root.dataset.theme = localStorage.getItem(THEME) ?? '';

function switchTheme(): void {
  const isDark = root.dataset.theme
    ? root.dataset.theme === 'dark'
    : matchMedia('(prefers-color-scheme: dark)').matches;
  localStorage.setItem(THEME, (root.dataset.theme = isDark ? 'light' : 'dark'));
}

function Unlock({ onDone }: { onDone: () => void }) {
  // The autofocus attribute works once for each load, and this form comes back after a wrong token.
  const input = useRef<HTMLInputElement>(null);
  useEffect(() => input.current!.focus(), []);
  const submit = (event: SubmitEvent) => {
    event.preventDefault();
    setToken((new FormData(event.currentTarget as HTMLFormElement).get('token') as string).trim());
    onDone();
  };
  return (
    <form class="unlock" onSubmit={submit}>
      <Heading title="This bridge asks for a token" />
      <Card>
        <div class="body stack">
          <Failure error={hasToken() ? 'That token was not accepted.' : undefined} />
          <label>
            Token
            <input ref={input} name="token" type="password" pattern="[ -~]+" required />
          </label>
          <button class="primary">Open</button>
        </div>
      </Card>
    </form>
  );
}

function App() {
  const [path] = useLocation();
  const [isLocked, setLocked] = useState(false);
  useEffect(() => addEventListener(LOCKED, () => setLocked(true)), []);
  const current = SECTIONS.findLast(([href]) => path.startsWith(href))![0];
  return (
    <>
      <a class="skip" href="#main">
        Skip to the content
      </a>
      <header class="top">
        <Link href="/" class="brand">
          <img src="/assets/icon.svg" alt="" width="22" height="22" />
          raceway-bridge
        </Link>
        <nav aria-label="Sections">
          {SECTIONS.map(([href, name]) => (
            <Link href={href} aria-current={href === current ? 'page' : undefined}>
              {name}
            </Link>
          ))}
        </nav>
        <button onClick={switchTheme} aria-label="Switch between light and dark" title="Light or dark">
          ◐
        </button>
      </header>
      <main id="main" tabIndex={-1}>
        {isLocked ? (
          <Unlock onDone={() => setLocked(false)} />
        ) : (
          <Switch>
            <Route path="/races/:id">{({ id }) => <Race key={id} id={id} />}</Route>
            <Route path="/predictions/:id">{({ id }) => <PredictionView key={id} id={id} />}</Route>
            <Route path="/predictions" component={Predictions} />
            <Route path="/traces/:id">{({ id }) => <Trace key={id} id={id} />}</Route>
            <Route path="/traces" component={Traces} />
            <Route path="/services" component={Services} />
            <Route path="/snapshots/:id">{({ id }) => <SnapshotView key={id} id={id} />}</Route>
            <Route path="/snapshots" component={Breakpoints} />
            <Route path="/pipeline" component={Pipeline} />
            <Route component={Races} />
          </Switch>
        )}
      </main>
    </>
  );
}

followHistory();
keepFocus();
listenForShortcuts();
ignoreStrayPresses();
render(
  <Router hook={useLocation}>
    <App />
  </Router>,
  document.body,
);
