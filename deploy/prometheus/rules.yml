# The service's own health, for one plant whose jobs' names start with "potline". The plant's alerts are in plant.toml.
groups:
  - name: potline
    rules:
      - alert: PotlineDown
        expr: up{job=~"potline.*"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped. Read its log, and check Prometheus's token."

      - alert: PotlineRestarting
        expr: changes(process_start_time_seconds{job=~"potline.*"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting. Read its log."

      - alert: PotlineDatabaseAway
        expr: potline_database_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach the database, so it stores nothing and raises no alert."

      - alert: PotlineKafkaAway
        expr: potline_broker_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach Kafka. Senders must keep their readings."

      # A stopped worker leaves DNS, and `up` with it, and its partitions report no lag. The input topics have 19.
      - alert: PotlinePartitionsUnread
        expr: (sum(potline_assigned_partitions) or 0 * count(potline_broker_up)) < 19
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "Workers read only {{ $value }} of the 19 partitions. Start a worker."

      - alert: PotlineWorkersBehind
        expr: sum(potline_consumer_lag_messages) > 1000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} messages wait in Kafka, so figures and alerts are late."

      - alert: PotlineOutboxStuck
        expr: max(potline_outbox_oldest_age_seconds) > 300
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Messages have waited over 5 minutes to go out to Kafka.

      - alert: PotlineNoReadings
        expr: min(potline_newest_reading_age_seconds{kind!="process"}) > 3 * 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No potline, stack or meter has had a reading for 3 hours.

      - alert: PotlineReadingsRejected
        expr: >-
          sum(rate(potline_readings_total{outcome=~"rejected|conflict"}[10m]))
          / sum(rate(potline_readings_total[10m])) > 0.01
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of readings are not used. The console's data health page says why."

      - alert: PotlineBatchesSlow
        expr: >-
          histogram_quantile(0.95, sum by (le) (rate(potline_batch_duration_seconds_bucket{channel!="history"}[10m])))
          > 2
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 5 % of batches take more than 2 s. Check the database's disk and processor.

      - alert: PotlineConfigurationBehind
        expr: potline_configuration_version != potline_stored_configuration_version
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has not taken up the stored version of plant.toml. Read its log."
