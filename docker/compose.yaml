# Kafka, two workers, and two simulated networks replayed to them: see docs/docker.md.
name: ockg

x-ockg: &ockg
  build:
    context: ..
    dockerfile: docker/Dockerfile
  volumes:
    - ./ockg.toml:/etc/ockg/ockg.toml:ro
    - data:/data
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-replay: &replay
  <<: *ockg
  depends_on:
    worker: { condition: service_healthy }

services:
  kafka:
    image: apache/kafka:4.1.2
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 5s
      timeout: 20s
      retries: 24

  simulate-north:
    <<: *ockg
    command: [simulate, IIa, --out, /data/north, --seed, "1"]

  simulate-south:
    <<: *ockg
    command: [simulate, IIa, --out, /data/south, --seed, "2"]

  worker:
    <<: *ockg
    command: [run, --config, /etc/ockg/ockg.toml]
    deploy: { replicas: 2 }
    restart: unless-stopped
    stop_grace_period: 60s
    depends_on:
      kafka: { condition: service_healthy }
      simulate-north: { condition: service_completed_successfully }
      simulate-south: { condition: service_completed_successfully }
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - from urllib.request import urlopen; urlopen("http://127.0.0.1:9464/readyz")
      interval: 5s
      timeout: 10s
      retries: 24

  replay-north:
    <<: *replay
    command: [replay, /data/north/recording.csv, --config, /etc/ockg/ockg.toml, --graph-name, north, --speed, 50x]

  replay-south:
    <<: *replay
    command: [replay, /data/south/recording.csv, --config, /etc/ockg/ockg.toml, --graph-name, south, --speed, 50x]

  tail:
    <<: *replay
    command: [tail, localizations, --config, /etc/ockg/ockg.toml, --from-beginning]

volumes:
  data:
