# The config used when no file is given. Copy it to start your own; docs/configuration.md has every key.
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:RACEWAY_BRIDGE_HOST:-localhost}:${env:RACEWAY_BRIDGE_GRPC_PORT:-4317}
      http:
        endpoint: ${env:RACEWAY_BRIDGE_HOST:-localhost}:${env:RACEWAY_BRIDGE_HTTP_PORT:-4318}
        cors: # Pages that may send spans, such as http://localhost:5173, with commas between them.
          allowed_origins: ${env:RACEWAY_BRIDGE_ALLOWED_ORIGINS:-}
  raceway: # POST /events from Raceway's own SDKs.
    endpoint: ${env:RACEWAY_BRIDGE_HOST:-localhost}:${env:RACEWAY_BRIDGE_API_PORT:-4380}

processors:
  pii: {} # Scrubs personal data and secrets before anything is written.
  raceway:
    wait: 7s # Analyse and export a trace this long after its last span. SDKs flush every 5 s.
    max_wait: 60s # Or this long after its first.
    max_clock_skew: 50ms

exporters:
  store:
    retention: 72h
    max_size_mib: 2048

extensions:
  api:
    endpoint: ${env:RACEWAY_BRIDGE_HOST:-localhost}:${env:RACEWAY_BRIDGE_API_PORT:-4380}

service:
  extensions: [api]
  pipelines:
    traces:
      receivers: [otlp, raceway]
      processors: [pii, raceway]
      exporters: [store]
