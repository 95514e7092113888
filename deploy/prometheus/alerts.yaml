groups:
  - name: raceway-bridge
    rules:
      - alert: RaceFound
        expr: sum by (type) (increase(raceway_bridge_races_total{confidence!="possible", type=~"lost-update|write-write|check-then-insert"}[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Requests raced ({{ $labels.type }}). The bridge's page explains it.
      - alert: BridgeNotReady
        expr: raceway_bridge_ready == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} refuses data. Its /health says why.'
      - alert: BridgeQueueFilling
        expr: otelcol_exporter_queue_size / otelcol_exporter_queue_capacity > 0.5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The backlog of {{ $labels.exporter }} has used half of the disk budget.
      - alert: BridgeGaveUpOnSpans
        expr: increase(otelcol_exporter_send_failed_spans[10m]) > 0
        labels: { severity: critical }
        annotations:
          summary: The backend of {{ $labels.exporter }} refused spans permanently. The log has its error message.
      - alert: BridgeShortOfMemory
        expr: increase(raceway_bridge_traces_released_total{reason="memory"}[10m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} releases traces early, and may miss races. Raise memory_limiter.'
      - alert: AnalyserFallingBehind
        expr: sum by (topic) (delta(otelcol_kafka_receiver_offset_lag[10m])) > 0 and sum by (topic) (otelcol_kafka_receiver_offset_lag) > 100000
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The backlog of {{ $labels.topic }} keeps growing. Add analysers before Kafka's retention deletes it.
