apiVersion: 1
providers:
  - name: stream-calc
    type: file
    options:
      path: /var/lib/grafana/dashboards
