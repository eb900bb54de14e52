apiVersion: 1
providers:
  - name: orfnet
    type: file
    options:
      path: /etc/grafana/dashboards
