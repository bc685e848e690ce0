# Three NATS servers and three replicas, published on loopback. Run deploy/make-secrets first.
name: dunlin-cluster

x-nats: &nats
  image: nats:2.9.25
  command: [--config, /etc/nats/nats.conf]
  env_file: ../secrets/nats.env
  restart: unless-stopped

x-dunlin: &dunlin
  image: dunlin
  # dunlin-0 builds the image for all three, since concurrent builds of one tag collide.
  pull_policy: never
  env_file: ../secrets/replica.env
  environment:
    DUNLIN_TOKENS: /run/secrets/tokens
    # The image has one.
    DUNLIN_DATA_DIR: ""
  secrets: [tokens]
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped
  deploy:
    resources:
      limits: { memory: 4G }

services:
  nats-0:
    <<: *nats
    environment: { NATS_NAME: nats-0 }
    networks: { default: { aliases: [nats-0.nats] } }
    volumes: ["./nats.conf:/etc/nats/nats.conf:ro", "nats-0:/data"]
  nats-1:
    <<: *nats
    environment: { NATS_NAME: nats-1 }
    networks: { default: { aliases: [nats-1.nats] } }
    volumes: ["./nats.conf:/etc/nats/nats.conf:ro", "nats-1:/data"]
  nats-2:
    <<: *nats
    environment: { NATS_NAME: nats-2 }
    networks: { default: { aliases: [nats-2.nats] } }
    volumes: ["./nats.conf:/etc/nats/nats.conf:ro", "nats-2:/data"]

  dunlin-0:
    <<: *dunlin
    build: { context: ../.., target: cpu }
    command: [--advertise, "127.0.0.1:7460"]
    ports: ["127.0.0.1:7460:7460", "127.0.0.1:7461:7461"]
  dunlin-1:
    <<: *dunlin
    command: [--advertise, "127.0.0.1:7470"]
    ports: ["127.0.0.1:7470:7460", "127.0.0.1:7471:7461"]
  dunlin-2:
    <<: *dunlin
    command: [--advertise, "127.0.0.1:7480"]
    ports: ["127.0.0.1:7480:7460", "127.0.0.1:7481:7461"]

secrets:
  tokens: { file: ../secrets/tokens }

volumes:
  nats-0:
  nats-1:
  nats-2:
