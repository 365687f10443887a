global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: potline-api
    authorization:
      credentials_file: /run/secrets/potline-metrics-token
    static_configs:
      - targets: ["api:8000"]

  # Docker's DNS gives an address for each replica of the service.
  - job_name: potline-worker
    dns_sd_configs:
      - names: [worker]
        type: A
        port: 8001
        refresh_interval: 15s
