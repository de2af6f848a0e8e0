global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

scrape_configs:
  - job_name: onwing  # The rules and the Grafana dashboard select this job.
    dns_sd_configs:
      - names: [worker]  # One address a replica.
        type: A
        port: 9108
        refresh_interval: 15s
