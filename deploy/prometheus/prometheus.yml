global:
  scrape_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: raceway-bridge
    static_configs:
      - targets: ['bridge:4380']
