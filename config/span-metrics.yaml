# Adds span metrics to a config that has an otlp receiver and a pii processor. See docs/metrics.md.
#   raceway-bridge --config config/default.yaml --config config/span-metrics.yaml
# config/production.yaml has them already, and would count each span twice with this file.
connectors:
  span_metrics:
    metrics_flush_interval: 30s # Longer than the scrape interval, so that Prometheus sees each counter's first zero.
    resource_metrics_key_attributes: [service.name, service.namespace] # The replicas of a service count together.

processors:
  resource/span_metrics: # So their series must not name the replica that came first.
    attributes: [{ key: service.instance.id, action: delete }]

exporters:
  prometheus:
    endpoint: ${env:RACEWAY_BRIDGE_HOST:-localhost}:${env:RACEWAY_BRIDGE_PROMETHEUS_PORT:-8889}

service:
  pipelines:
    traces/span_metrics: # A pipeline of its own, so that every span counts, whatever the others sample.
      receivers: [otlp]
      processors: [pii]
      exporters: [span_metrics]
    metrics/span_metrics:
      receivers: [span_metrics]
      processors: [resource/span_metrics]
      exporters: [prometheus]
