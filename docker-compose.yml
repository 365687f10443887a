# Potline at plant scale. Start with `deploy/new-env`, and see docs/operations.md.
name: potline

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 20m, max-file: "5"}

x-plant: &plant
  type: bind
  source: ${POTLINE_PLANT_FILE:-./plant.toml}
  target: /etc/potline/plant.toml
  read_only: true
  bind: {create_host_path: false}

x-potline: &potline
  <<: *service
  image: potline:local # built by the service migrate
  pull_policy: never
  init: true
  read_only: true
  cap_drop: [ALL]
  tmpfs: [/tmp]
  volumes: [*plant]
  stop_grace_period: 40s

x-database: &database
  # The password stays out of the address, so that none of its characters needs encoding.
  POTLINE_DATABASE: postgresql://potline@timescaledb:5432/potline
  PGPASSWORD: ${POTLINE_DATABASE_PASSWORD:?run deploy/new-env to write .env}

x-kafka: &kafka
  POTLINE_KAFKA: kafka:9092

x-running: &running
  <<: *potline
  # For the variables that plant.toml names, such as the secrets of alerts and connectors.
  env_file: [{path: deploy/plant.env, required: false}]
  depends_on:
    migrate: {condition: service_completed_successfully}
    kafka: {condition: service_healthy}

x-check: &check
  interval: 15s
  timeout: 15s
  retries: 4
  start_period: 2m

services:
  kafka:
    <<: *service
    image: apache/kafka:4.1.1@sha256:0bc1bb2478f45b6cea78864df86acdc11e8df2c5172477819a4d12942cbe5d40
    environment:
      CLUSTER_ID: cG90bGluZS1jb21wb3NlMQ
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data # the image's default is under /tmp, outside its volume
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      # A lone broker has no replica to fall back on, so what it acknowledges must be on its disk.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: 1
    volumes: ["kafka:/var/lib/kafka/data"]
    stop_grace_period: 1m
    healthcheck:
      <<: *check
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "localhost:9092"]
      interval: 30s

  timescaledb:
    <<: *service
    image: timescale/timescaledb:2.29.2-pg18@sha256:9508616d5b941ed931198504c5db3fb47e8f53f790732ea1e889591f1062057c
    # PostgreSQL's own restart can stay in recovery after a full disk is freed. Docker's starts afresh.
    command: [postgres, -c, restart_after_crash=off]
    environment:
      POSTGRES_DB: potline
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run deploy/new-env to write .env}
      POTLINE_DATABASE_PASSWORD: ${POTLINE_DATABASE_PASSWORD:?run deploy/new-env to write .env}
      TIMESCALEDB_TELEMETRY: "off"
      TS_TUNE_MEMORY: ${POTLINE_DATABASE_MEMORY:-2GB}
      TS_TUNE_MAX_CONNS: 200
    volumes:
      - timescaledb:/var/lib/postgresql # from PostgreSQL 18 on, not its subfolder data
      - ./deploy/timescaledb/owner.sql:/docker-entrypoint-initdb.d/100_potline_owner.sql:ro
    shm_size: 512m
    stop_grace_period: 2m
    healthcheck:
      <<: *check
      # Over TCP, since the server that sets up a new volume listens on its socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, postgres]

  migrate:
    <<: *potline
    build: .
    restart: "no"
    command:
      - sh
      - -ec
      - |
        potline migrate --reader grafana
        potline token add prometheus --role view --from-env POTLINE_METRICS_TOKEN
    environment:
      <<: *database
      POTLINE_READER_PASSWORD: ${POTLINE_READER_PASSWORD:?run deploy/new-env to write .env}
      POTLINE_METRICS_TOKEN: ${POTLINE_METRICS_TOKEN:?run deploy/new-env to write .env}
    depends_on:
      timescaledb: {condition: service_healthy}

  api:
    <<: *running
    command: [potline, serve]
    environment:
      <<: [*database, *kafka]
      POTLINE_HOST: 0.0.0.0
      POTLINE_PORT: 8000
      POTLINE_SPOOL: /var/lib/potline/spool
      POTLINE_LOG_FORMAT: json
    ports: ["127.0.0.1:${POTLINE_API_PORT:-8000}:8000"]
    volumes: [*plant, "api:/var/lib/potline"]
    healthcheck:
      <<: *check
      # Not urllib, which would go through any proxy that Docker puts in the environment.
      test:
        - CMD
        - python
        - -c
        - &ready >-
          import http.client, sys; server = http.client.HTTPConnection("127.0.0.1", int(sys.argv[1]), timeout=10);
          server.request("GET", "/readyz"); answer = server.getresponse(); print(answer.read().decode());
          sys.exit(answer.status != 200)
        - "8000"

  worker:
    <<: *running
    command: [potline, worker]
    environment:
      <<: [*database, *kafka]
      POTLINE_WORKER_HOST: 0.0.0.0
      POTLINE_WORKER_PORT: 8001
      POTLINE_LOG_FORMAT: json
    deploy:
      replicas: ${POTLINE_WORKERS:-2}
    healthcheck:
      <<: *check
      test: [CMD, python, -c, *ready, "8001"]

  # It has no way into the database but the workers, which reject simulated readings for a real plant.
  simulator:
    <<: *running
    profiles: [demo]
    restart: "no"
    env_file: []
    command:
      - sh
      - -ec
      - |
        potline simulate --from "$$POTLINE_DEMO_FROM" --to "$$POTLINE_DEMO_TO"
        exec potline simulate
    environment:
      <<: *kafka
      POTLINE_DEMO_FROM: ${POTLINE_DEMO_FROM:-2025-01-01}
      POTLINE_DEMO_TO: ${POTLINE_DEMO_TO:-2025-01-01}

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.2
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=30d
    cap_drop: [ALL]
    secrets: [potline-metrics-token]
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      <<: *check
      test: [CMD, promtool, check, ready]

  grafana:
    <<: *service
    image: grafana/grafana:12.4.15@sha256:2894082f6cf7081aefdc1389265c04000812309208c190d75e8c65f7a30e4b7e
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run deploy/new-env to write .env}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?run deploy/new-env to write .env}
      POTLINE_READER_PASSWORD: ${POTLINE_READER_PASSWORD:?run deploy/new-env to write .env}
      GF_DATE_FORMATS_DEFAULT_TIMEZONE: ${POTLINE_TIMEZONE:?set it in .env to the timezone of plant.toml}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/potline-plant.json
      GF_USERS_ALLOW_SIGN_UP: "false"
      # Each of these would otherwise call, or link to, a server on the internet.
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_ANALYTICS_FEEDBACK_LINKS_ENABLED: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PLUGIN_ADMIN_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_PLUGINS_PUBLIC_KEY_RETRIEVAL_DISABLED: "true"
      GF_SECURITY_DISABLE_GRAVATAR: "true"
      GF_SNAPSHOTS_EXTERNAL_ENABLED: "false"
      # Not every such call has a switch. Grafana's own site is replaced by a port where nothing listens.
      GF_GRAFANA_COM_URL: http://127.0.0.1:1
      GF_GRAFANA_COM_API_URL: http://127.0.0.1:1/api
    cap_drop: [ALL]
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    volumes:
      - ./deploy/grafana/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./dashboards/json:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on:
      migrate: {condition: service_completed_successfully}
    healthcheck:
      <<: *check
      test: [CMD, curl, --fail, --silent, --noproxy, "*", "http://127.0.0.1:3000/api/health"]

secrets:
  potline-metrics-token:
    environment: POTLINE_METRICS_TOKEN

volumes:
  api:
  grafana:
  kafka:
  prometheus:
  timescaledb:
