# A small fleet on one machine: PII_HASH_KEY=<16 or more characters> docker compose -f deploy/compose.fleet.yaml up --build
name: raceway-fleet

x-bridge: &bridge
  build: ..
  restart: on-failure
  environment:
    KAFKA_BROKERS: kafka:9092
    DATABASE_URL: postgres://postgres@postgres:5432/postgres
    PII_HASH_KEY: ${PII_HASH_KEY:?set it to a secret of 16 or more characters}

services:
  gateway:
    <<: *bridge
    command: [--config, config/gateway.yaml, --config, config/span-metrics.yaml]
    ports: ['127.0.0.1:4317:4317', '127.0.0.1:4318:4318', '127.0.0.1:8889:8889']
    volumes: ['gateway-data:/data']

  analyser-1: &analyser
    <<: *bridge
    command: [--config, config/analyser.yaml]
    depends_on:
      postgres: { condition: service_healthy }
    ports: ['127.0.0.1:4380:4380']

  analyser-2:
    <<: *analyser
    ports: ['127.0.0.1:4381:4380']

  kafka:
    image: apache/kafka:4.1.0
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_NUM_PARTITIONS: 12
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ['kafka-data:/var/lib/kafka/data']

  postgres:
    image: postgres:17
    environment:
      POSTGRES_HOST_AUTH_METHOD: trust # Its port is not published.
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, postgres]
      interval: 2s
      retries: 30
    volumes: ['postgres-data:/var/lib/postgresql/data']

volumes:
  gateway-data:
  kafka-data:
  postgres-data:
