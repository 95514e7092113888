# Keeps traces in the store, and forwards them to Jaeger and to a Raceway server.
receivers:
  otlp:
    protocols:
      grpc:
      http:
  raceway:

processors:
  pii: {}
  raceway:

exporters:
  store:
  otlp_grpc/jaeger:
    endpoint: ${env:JAEGER_ENDPOINT:-jaeger:4317}
    tls:
      insecure: true
  raceway:
    endpoint: ${env:RACEWAY_URL:-http://raceway:8080}
    api_key: ${env:RACEWAY_API_KEY:-}
    traces: marked # Those with a Raceway attribute, an access or a race. Or: all.

extensions:
  api:

service:
  extensions: [api]
  pipelines:
    traces:
      receivers: [otlp, raceway]
      processors: [pii, raceway]
      exporters: [store, otlp_grpc/jaeger, raceway]
