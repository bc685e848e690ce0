# Dunlin, Prometheus and Grafana, published on loopback. Run deploy/make-secrets first.
name: dunlin

services:
  dunlin:
    image: dunlin
    build: { context: ../.., target: cpu }
    environment:
      DUNLIN_TOKENS: /run/secrets/tokens
    secrets: [tokens]
    ports: ["127.0.0.1:7460:7460", "127.0.0.1:7461:7461"]
    volumes: ["data:/var/lib/dunlin"]
    read_only: true
    cap_drop: [ALL]
    restart: unless-stopped
    deploy:
      resources:
        # --max-memory follows this.
        limits: { memory: 4G }

  prometheus:
    image: prom/prometheus:v3.5.0
    secrets: [read.token]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ../monitoring/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../monitoring/alerts.yml:/etc/prometheus/alerts.yml:ro
      - metrics:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-password
    secrets: [grafana-password]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana-datasource.yaml:/etc/grafana/provisioning/datasources/dunlin.yaml:ro
      - ./grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/dunlin.yaml:ro
      - ../monitoring/dashboard.json:/etc/grafana/dashboards/dunlin.json:ro
    restart: unless-stopped

secrets:
  tokens: { file: ../secrets/tokens }
  read.token: { file: ../secrets/read.token }
  grafana-password: { file: ../secrets/grafana-password }

volumes:
  data:
  metrics:
