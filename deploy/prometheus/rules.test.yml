# promtool test rules deploy/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: A sound plant on Kafka raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="potline-worker", instance="a"}', values: 1x60}
      - {series: 'up{job="printer", instance="other"}', values: 0x60}
      - {series: 'process_start_time_seconds{job="potline-worker", instance="a"}', values: 1x20 2x40}
      - {series: 'potline_database_up{instance="a"}', values: 1x20 0 1x40}
      - {series: 'potline_broker_up{instance="a"}', values: 1x20 0 1x40}
      - {series: 'potline_assigned_partitions{instance="a"}', values: 10x20 0 10x40}
      - {series: 'potline_assigned_partitions{instance="b"}', values: 9x60}
      - {series: 'potline_consumer_lag_messages{instance="a"}', values: 3x20 5000x5 3x35}
      - {series: 'potline_outbox_oldest_age_seconds{instance="a"}', values: 200x60}
      - {series: 'potline_outbox_oldest_age_seconds{instance="b"}', values: 200x60}
      - {series: 'potline_newest_reading_age_seconds{kind="potline"}', values: 1x60}
      - {series: 'potline_newest_reading_age_seconds{kind="meter"}', values: 2000000x60}
      - {series: 'potline_readings_total{outcome="stored"}', values: 0+200x60}
      - {series: 'potline_readings_total{outcome="duplicate"}', values: 0+200x60}
      - {series: 'potline_readings_total{outcome="rejected"}', values: 0+1x60}
      - {series: 'potline_batch_duration_seconds_bucket{channel="kafka", le="1"}', values: 0+60x60}
      - {series: 'potline_batch_duration_seconds_bucket{channel="kafka", le="5"}', values: 0+60x60}
      - {series: 'potline_batch_duration_seconds_bucket{channel="kafka", le="+Inf"}', values: 0+60x60}
      - {series: 'potline_batch_duration_seconds_bucket{channel="history", le="1"}', values: 0x60}
      - {series: 'potline_batch_duration_seconds_bucket{channel="history", le="5"}', values: 0+60x60}
      - {series: 'potline_batch_duration_seconds_bucket{channel="history", le="+Inf"}', values: 0+60x60}
      - {series: 'potline_configuration_version{instance="a"}', values: 1x21 2x39}
      - {series: 'potline_stored_configuration_version{instance="a"}', values: 1x20 2x40}
    promql_expr_test: &nothing-fired
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 1h, exp_samples: []}

  - name: One machine without Kafka needs no worker
    interval: 1m
    input_series:
      - {series: 'up{job="potline", instance="a"}', values: 1x60}
      - {series: 'potline_database_up{instance="a"}', values: 1x60}
    promql_expr_test: *nothing-fired

  - name: The last worker vanishes
    interval: 1m
    input_series:
      - {series: 'potline_broker_up{instance="api"}', values: 1x10}
      - {series: 'potline_assigned_partitions{instance="a"}', values: 19 19 stale}
    alert_rule_test:
      - {alertname: PotlinePartitionsUnread, eval_time: 4m, exp_alerts: []}
      - alertname: PotlinePartitionsUnread
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: Workers read only 0 of the 19 partitions. Start a worker.}

  - name: Each lasting fault raises its alert
    interval: 1m
    input_series:
      - {series: 'up{job="potline-api", instance="a"}', values: 0x30}
      - {series: 'process_start_time_seconds{job="potline-api", instance="a"}', values: 0+60x30}
      - {series: 'potline_database_up{instance="a"}', values: 0x30}
      - {series: 'potline_broker_up{instance="a"}', values: 0x30}
      - {series: 'potline_assigned_partitions{instance="a"}', values: 18x30}
      - {series: 'potline_consumer_lag_messages{partition="0"}', values: 600x30}
      - {series: 'potline_consumer_lag_messages{partition="1"}', values: 600x30}
      - {series: 'potline_outbox_oldest_age_seconds{instance="a"}', values: 0+60x30}
      - {series: 'potline_newest_reading_age_seconds{kind="potline"}', values: 10000+60x30}
      - {series: 'potline_newest_reading_age_seconds{kind="process"}', values: 0+60x30}
      - {series: 'potline_readings_total{outcome="stored"}', values: 0+95x30}
      - {series: 'potline_readings_total{outcome="rejected"}', values: 0+3x30}
      - {series: 'potline_readings_total{outcome="conflict"}', values: 0+2x30}
      - {series: 'potline_batch_duration_seconds_bucket{channel="kafka", le="2.5"}', values: 0+9x30}
      - {series: 'potline_batch_duration_seconds_bucket{channel="kafka", le="5"}', values: 0+10x30}
      - {series: 'potline_batch_duration_seconds_bucket{channel="kafka", le="+Inf"}', values: 0+10x30}
      - {series: 'potline_configuration_version{instance="a"}', values: 1x30}
      - {series: 'potline_stored_configuration_version{instance="a"}', values: 2x30}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="PotlineDown"}', value: 1}
          - {labels: '{alertname="PotlineRestarting"}', value: 1}
          - {labels: '{alertname="PotlineDatabaseAway"}', value: 1}
          - {labels: '{alertname="PotlineKafkaAway"}', value: 1}
          - {labels: '{alertname="PotlinePartitionsUnread"}', value: 1}
          - {labels: '{alertname="PotlineWorkersBehind"}', value: 1}
          - {labels: '{alertname="PotlineOutboxStuck"}', value: 1}
          - {labels: '{alertname="PotlineNoReadings"}', value: 1}
          - {labels: '{alertname="PotlineReadingsRejected"}', value: 1}
          - {labels: '{alertname="PotlineBatchesSlow"}', value: 1}
          - {labels: '{alertname="PotlineConfigurationBehind"}', value: 1}
    alert_rule_test:
      - alertname: PotlineReadingsRejected
        eval_time: 30m
        exp_alerts: # (3 + 2) of 100
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "5% of readings are not used. The console's data health page says why."}
