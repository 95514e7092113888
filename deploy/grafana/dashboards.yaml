apiVersion: 1
providers:
  - name: raceway-bridge
    type: file
    options: { path: /var/lib/grafana/dashboards }
