# The alerts and the dashboards rely on these job names.
global:
  scrape_interval: 1s
  evaluation_interval: 5s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: coordinator
    static_configs:
      - targets: ['coordinator:9100']
  - job_name: environment
    static_configs:
      - targets: ['environment:9100']
  - job_name: agent
    static_configs:
      - targets:
          - agent-0:9100
          - agent-1:9100
          - agent-2:9100
          - agent-3:9100
          - agent-4:9100
          - agent-5:9100
