# A whole stack on one machine, fed by a simulated fleet. docs/deploy.md says how to start it.
# For trials only: a lone broker that is killed can leave a transaction hanging, and lose or double a batch.
name: onwing

x-hardened: &hardened
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-onwing: &onwing
  <<: *hardened
  image: onwing:0.1.0
  pull_policy: never
  init: true
  read_only: true
  tmpfs: [/tmp]

services:
  kafka:
    <<: *hardened
    image: apache/kafka:4.3.1
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      # A changelog that the broker made by itself would not be compacted.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_NUM_PARTITIONS: "6"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9092", --list]
      interval: 15s
      timeout: 15s
      start_period: 60s

  simulate:
    <<: *onwing
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    pull_policy: build
    command: [simulate, --engines, "100", --output, /data/fleet]
    volumes: ["data:/data"]

  fit:
    <<: *onwing
    command: [fit, /data/fleet/train_simulated.txt, --output, /data/model.json]
    volumes: ["data:/data"]
    depends_on:
      simulate: {condition: service_completed_successfully}

  replay:
    <<: *onwing
    command: [replay, /data/fleet/test_simulated.txt, --to, "kafka://kafka:9092/readings", --rate, "10"]
    volumes: ["data:/data:ro"]
    depends_on:
      fit: {condition: service_completed_successfully}
      kafka: {condition: service_healthy}

  worker:
    <<: *onwing
    command: [run]
    environment:
      ONWING_MODEL: /data/model.json
      ONWING_SOURCE: kafka://kafka:9092/readings
      ONWING_SINK: kafka://kafka:9092/predictions
      ONWING_METRICS: 0.0.0.0:9108
    volumes: ["data:/data:ro"]
    deploy:
      replicas: 2
    restart: on-failure
    stop_grace_period: 30s
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9108/readyz')"]
      interval: 10s
      timeout: 5s
      start_period: 60s
    depends_on:
      replay: {condition: service_started}  # It creates the readings topic.

  dashboard:
    <<: *onwing
    command: [dashboard, --source, "kafka://kafka:9092/predictions", --listen, "0.0.0.0:8050"]
    environment:
      ONWING_TOKEN: ${ONWING_TOKEN:?choose the dashboard token, as docs/deploy.md shows}
    ports: ["127.0.0.1:8050:8050"]
    restart: on-failure
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8050/healthz')"]
      interval: 10s
      timeout: 5s
      start_period: 30s
    depends_on:
      worker: {condition: service_healthy}  # It creates the predictions topic.

  prometheus:
    <<: *hardened
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=35d  # The coverage rule looks back 30 days.
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]
    restart: on-failure

  grafana:
    <<: *hardened
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?choose the Grafana password, as docs/deploy.md shows}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/onwing.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]
    restart: on-failure
    depends_on: [prometheus]

volumes:
  data:
  prometheus:
