apiVersion: 1
datasources:
  - type: prometheus
    uid: orfnet-prometheus
    name: Prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData:
      timeInterval: 1s
