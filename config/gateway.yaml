# A fleet gateway: receives OTLP, scrubs it and publishes it to Kafka, keyed by trace id. See docs/scaling.md.
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:RACEWAY_BRIDGE_HOST:-localhost}:${env:RACEWAY_BRIDGE_GRPC_PORT:-4317}
      http:
        endpoint: ${env:RACEWAY_BRIDGE_HOST:-localhost}:${env:RACEWAY_BRIDGE_HTTP_PORT:-4318}

processors:
  pii:
    hash_key: ${env:PII_HASH_KEY} # Must match on all bridges, or one value gets different hashes.

exporters:
  kafka:
    brokers: ${env:KAFKA_BROKERS:-localhost:9092}
    partition_traces_by_id: true
    producer:
      compression: lz4

extensions:
  health_check:
    endpoint: ${env:RACEWAY_BRIDGE_HOST:-localhost}:${env:RACEWAY_BRIDGE_HEALTH_PORT:-13133}

service:
  extensions: [health_check]
  telemetry:
    metrics:
      address: ${env:RACEWAY_BRIDGE_HOST:-localhost}:${env:RACEWAY_BRIDGE_METRICS_PORT:-8888}
  pipelines:
    traces:
      receivers: [otlp]
      processors: [pii]
      exporters: [kafka]
