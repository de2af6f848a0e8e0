apiVersion: 1
providers:
  - name: onwing
    type: file
    options: {path: /etc/grafana/dashboards}
