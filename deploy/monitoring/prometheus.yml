global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: dunlin
    authorization:
      credentials_file: /run/secrets/read.token
    static_configs:
      - targets: ["dunlin:7461"]
