# Jaeger for compose.yaml. It keeps traces in memory, and its Monitor tab reads the bridge's span metrics from Prometheus.
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: 0.0.0.0:4317

exporters:
  jaeger_storage_exporter:
    trace_storage: memory

extensions:
  jaeger_storage:
    backends:
      memory:
        memory: { max_traces: 100000 }
    metric_backends:
      span_metrics:
        prometheus:
          endpoint: http://prometheus:9090
          normalize_calls: true # The names end in _total and _milliseconds.
          normalize_duration: true
  jaeger_query:
    storage: { traces: memory, metrics: span_metrics }
    http:
      endpoint: 0.0.0.0:16686

service:
  extensions: [jaeger_storage, jaeger_query]
  pipelines:
    traces:
      receivers: [otlp]
      exporters: [jaeger_storage_exporter]
