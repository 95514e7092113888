# The bridge with Jaeger, Prometheus and Grafana: docker compose -f deploy/compose.yaml up --build
name: raceway-bridge
services:
  bridge:
    build: ..
    command: [--config, config/default.yaml, --config, config/span-metrics.yaml]
    environment:
      RACEWAY_BRIDGE_FORWARD: http://jaeger:4317
    ports: ['127.0.0.1:4317:4317', '127.0.0.1:4318:4318', '127.0.0.1:4380:4380']
    volumes: ['bridge-data:/data']

  jaeger:
    image: jaegertracing/jaeger:2.12.0
    command: [--config, /etc/jaeger/config.yaml]
    ports: ['127.0.0.1:16686:16686']
    volumes: ['./jaeger.yaml:/etc/jaeger/config.yaml:ro']

  prometheus:
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=31d # The objectives look back 30 days.
    ports: ['127.0.0.1:9090:9090']
    volumes: ['./prometheus:/etc/prometheus:ro', 'prometheus-data:/prometheus']

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: 'true'
      GF_AUTH_ANONYMOUS_ORG_ROLE: Editor
    ports: ['127.0.0.1:3000:3000']
    volumes:
      - ./grafana/datasources.yaml:/etc/grafana/provisioning/datasources/datasources.yaml:ro
      - ./grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/dashboards.yaml:ro
      - ./grafana/dashboard.json:/var/lib/grafana/dashboards/raceway-bridge.json:ro

volumes:
  bridge-data:
  prometheus-data:
