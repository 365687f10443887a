apiVersion: 1

datasources:
  - uid: potline-postgres
    type: grafana-postgresql-datasource
    name: Potline
    access: proxy
    url: timescaledb:5432
    user: grafana
    jsonData:
      database: potline
      sslmode: disable
      postgresVersion: 1500
      maxOpenConns: 10
    secureJsonData:
      # Without braces: with them, Grafana would expand a $ within the password too.
      password: $POTLINE_READER_PASSWORD

  - uid: potline-prometheus
    type: prometheus
    name: Potline metrics
    access: proxy
    url: http://prometheus:9090
    jsonData: {}
