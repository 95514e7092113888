export interface SnapshotOptions {
  /** By default OTEL_SERVICE_NAME. */
  readonly serviceName?: string | undefined;
  /** By default the `deployment.environment.name` of the active span's resource, or of OTEL_RESOURCE_ATTRIBUTES. */
  readonly environment?: string;
  /** The bridge's OTLP/HTTP address. By default RACEWAY_SNAPSHOTS_URL, or else the OTLP exporter's. */
  readonly endpoint?: string;
  /** By default OTEL_EXPORTER_OTLP_HEADERS. */
  readonly headers?: Readonly<Record<string, string>>;
  /** False allows only the application's own `capture` calls. */
  readonly lineBreakpoints?: boolean;
  /** How many levels of each variable are kept, unless the breakpoint says: 3, and at most 10. */
  readonly depth?: number;
  /** For the variables of one snapshot: 65,536. */
  readonly maxPayloadBytes?: number;
  /** For each breakpoint: 10. */
  readonly capturesPerMinute?: number;
  /** How often it asks while the event stream is down: 30,000. */
  readonly pollMs?: number;
}
