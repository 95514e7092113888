# A fleet analyser: reads its share of the spans from Kafka, finds races, and stores both in PostgreSQL.
# See docs/scaling.md.
receivers:
  kafka:
    brokers: ${env:KAFKA_BROKERS:-localhost:9092}
    initial_offset: earliest # Spans that were published before the first analyser started are read too.

processors:
  pii: # For spans that Collectors published. What a gateway has scrubbed stays as it is.
    hash_key: ${env:PII_HASH_KEY}
  raceway:

exporters:
  store:
    postgres:
      url: ${env:DATABASE_URL}
    retention: 72h
    max_size_mib: 20480

extensions:
  api:
    endpoint: ${env:RACEWAY_BRIDGE_HOST:-localhost}:${env:RACEWAY_BRIDGE_API_PORT:-4380}

service:
  extensions: [api]
  pipelines:
    traces:
      receivers: [kafka]
      processors: [pii, raceway]
      exporters: [store]
