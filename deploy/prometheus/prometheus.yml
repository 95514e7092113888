global:
  scrape_interval: 15s
rule_files: [alerts.yaml, objectives.yaml]
scrape_configs:
  - job_name: raceway-bridge
    static_configs:
      - targets: ['bridge:4380']
  - job_name: span-metrics
    honor_labels: true # So that `job` names the service that sent the spans.
    static_configs:
      - targets: ['bridge:8889']
