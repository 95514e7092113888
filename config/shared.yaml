# One bridge for many services: TLS, one token to send and another to read, and a journal that survives a power cut.
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: 0.0.0.0:4317
        tls: &tls
          cert_file: ${env:TLS_CERT_FILE}
          key_file: ${env:TLS_KEY_FILE}
        auth: &send
          authenticator: bearertokenauth/send
      http:
        endpoint: 0.0.0.0:4318
        tls: *tls
        auth: *send

processors:
  pii: {}
  memory_limiter:
    limit_mib: 2048
  raceway:

exporters:
  store:
  otlp_http:
    endpoint: ${env:BACKEND_URL}

extensions:
  api:
    endpoint: 0.0.0.0:4380
    tls: *tls
    auth:
      authenticator: bearertokenauth/read
  bearertokenauth/send:
    token: ${env:SEND_TOKEN}
  bearertokenauth/read:
    token: ${env:READ_TOKEN}
  file_storage:
    fsync: true

service:
  extensions: [api, bearertokenauth/send, bearertokenauth/read, file_storage]
  pipelines:
    traces:
      receivers: [otlp]
      processors: [memory_limiter, pii, raceway]
      exporters: [store, otlp_http]
    metrics:
      receivers: [otlp]
      exporters: [otlp_http]
    logs:
      receivers: [otlp]
      exporters: [otlp_http]
