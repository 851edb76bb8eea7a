global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts and the dashboard select workers by this job name.
  - job_name: stream-calc
    static_configs:
      - targets: ["worker-1:6066", "worker-2:6066"]
