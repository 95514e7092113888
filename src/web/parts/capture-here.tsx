import { useState } from 'preact/hooks';
import { useLocation } from 'wouter-preact';
import { call } from '../api.js';
import { Failure } from './basics.js';

/** Sets a breakpoint at a location that is `file:line`, and goes to see what it captures. */
export function CaptureHere({ service, location }: { service: string; location: string }) {
  const [, navigate] = useLocation();
  const [error, setError] = useState<string>();
  const [, file, line] = /^(.+?):([1-9]\d*)(?::\d+)?$/.exec(location) ?? [];
  if (!file) return null;
  const set = () =>
    call('/api/breakpoints', 'POST', { service_name: service, file_path: file, line_number: Number(line) }).then(
      () => navigate(`/snapshots?service=${encodeURIComponent(service)}`),
      ({ message }: Error) => setError(message),
    );
  return (
    <>
      <button onClick={() => void set()}>Capture here</button>
      <Failure error={error} />
    </>
  );
}
