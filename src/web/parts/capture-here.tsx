import { call } from '../api.js';
import { go } from '../navigation/history.js';
import { parsePlace } from '../place.js';
import { useAction } from './action.js';
import { Failure } from './basics.js';

/** Sets a breakpoint at a location that is `file:line`, and goes to see what it captures. */
export function CaptureHere({ service, location }: { service: string; location: string }) {
  const { run, error } = useAction();
  const place = parsePlace(location);
  if (!place) return null;
  const capture = async () => {
    await call('/api/breakpoints', 'POST', { service_name: service, ...place });
    go(`/snapshots?service=${encodeURIComponent(service)}`);
  };
  return (
    <>
      <button onClick={() => run(capture)}>Capture here</button>
      <Failure error={error} />
    </>
  );
}
