# promtool test rules deploy/prometheus/alerts.test.yaml
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - { series: 'raceway_bridge_races_total{type="lost-update",confidence="likely"}', values: 0 0 1x10 }
      - { series: 'raceway_bridge_races_total{type="write-write",confidence="possible"}', values: 0 0 1x10 }
      - { series: 'otelcol_exporter_queue_size{exporter="otlp"}', values: 60x10 }
      - { series: 'otelcol_exporter_queue_capacity{exporter="otlp"}', values: 100x10 }
    alert_rule_test:
      - alertname: RaceFound
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, type: lost-update }
            exp_annotations: { summary: Requests raced (lost-update). The bridge's page explains it. }
      - alertname: BridgeQueueFilling
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, exporter: otlp }
            exp_annotations: { summary: The backlog of otlp has used half of the disk budget. }
  - interval: 1m
    input_series:
      - { series: 'otelcol_kafka_receiver_offset_lag{topic="rising",partition="0"}', values: 0+50000x20 }
      - { series: 'otelcol_kafka_receiver_offset_lag{topic="draining",partition="0"}', values: 2000000-50000x20 }
    alert_rule_test:
      - alertname: AnalyserFallingBehind
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, topic: rising }
            exp_annotations:
              summary: The backlog of rising keeps growing. Add analysers before Kafka's retention deletes it.
