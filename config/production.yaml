# Stores every trace. Sends to the backend all traces with an error or a race, all over 2 s, and 5% of the rest.
# Span metrics count the traces before that sampling. config/span-metrics.yaml explains their keys.
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:RACEWAY_BRIDGE_HOST:-localhost}:${env:RACEWAY_BRIDGE_GRPC_PORT:-4317}
      http:
        endpoint: ${env:RACEWAY_BRIDGE_HOST:-localhost}:${env:RACEWAY_BRIDGE_HTTP_PORT:-4318}

processors:
  pii: {}
  drop_routes: {} # Health checks, static files and bots.
  raceway:
  tail_sampling:
    decision_wait: 30s
    policies:
      - name: errors
        type: status_code
        status_code: { status_codes: [ERROR] }
      - name: slow
        type: latency
        latency: { threshold_ms: 2000 }
      - name: races
        type: race
      - name: the-rest
        type: probabilistic
        probabilistic: { sampling_percentage: 5 }
  resource/span_metrics:
    attributes: [{ key: service.instance.id, action: delete }]

connectors:
  span_metrics:
    metrics_flush_interval: 30s
    resource_metrics_key_attributes: [service.name, service.namespace]

exporters:
  store:
  otlp_http:
    endpoint: ${env:BACKEND_URL:-http://localhost:14318}
  prometheus:
    endpoint: ${env:RACEWAY_BRIDGE_HOST:-localhost}:${env:RACEWAY_BRIDGE_PROMETHEUS_PORT:-8889}

extensions:
  api:
    endpoint: ${env:RACEWAY_BRIDGE_HOST:-localhost}:${env:RACEWAY_BRIDGE_API_PORT:-4380}

service:
  extensions: [api]
  pipelines:
    traces/all:
      receivers: [otlp]
      processors: [pii, drop_routes, raceway]
      exporters: [store, span_metrics]
    traces/sampled:
      receivers: [otlp]
      processors: [pii, drop_routes, raceway, tail_sampling]
      exporters: [otlp_http]
    metrics/span_metrics:
      receivers: [span_metrics]
      processors: [resource/span_metrics]
      exporters: [prometheus]
