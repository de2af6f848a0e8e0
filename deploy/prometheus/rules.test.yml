# promtool test rules deploy/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: one worker down is a warning, and none left is critical
    interval: 1m
    input_series:
      - {series: 'up{job="onwing", instance="a"}', values: 1x4 0x20}
      - {series: 'up{job="onwing", instance="b"}', values: 1x14 stale}
      - {series: 'up{job="other", instance="c"}', values: 1x30}
    alert_rule_test:
      - {alertname: OnwingWorkerDown, eval_time: 9m}
      - alertname: OnwingWorkerDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, job: onwing, instance: a}
            exp_annotations: {summary: a does not answer. Read its log.}
      - {alertname: OnwingNoWorkers, eval_time: 16m}
      - alertname: OnwingNoWorkers
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No worker answers. Read the workers' logs.}

  - name: a lost broker is not also reported as a slow restore
    interval: 1m
    input_series:
      - {series: 'onwing_kafka_connected{instance="a"}', values: 0x20}
      - {series: 'onwing_ready{instance="a"}', values: 0x20}
      - {series: 'onwing_kafka_connected{instance="b"}', values: 1x20}
      - {series: 'onwing_ready{instance="b"}', values: 0x20}
    alert_rule_test:
      - {alertname: OnwingBrokerUnreachable, eval_time: 1m}
      - alertname: OnwingBrokerUnreachable
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: a cannot reach Kafka. Check the brokers and the credentials.}
      - {alertname: OnwingWorkerNotReady, eval_time: 14m}
      - alertname: OnwingWorkerNotReady
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: b}
            exp_annotations: {summary: b is still joining or restoring. Check that the changelog is compacted.}

  - name: an idle, busy or restoring worker has not stalled
    interval: 1m
    input_series:
      - {series: 'onwing_kafka_lag_records{instance="stuck"}', values: 50x20}
      - {series: 'onwing_kafka_lag_records{instance="idle"}', values: 1x20}
      - {series: 'onwing_kafka_lag_records{instance="busy"}', values: 50x20}
      - {series: 'onwing_kafka_lag_records{instance="restoring"}', values: 50x20}
      - {series: 'onwing_kafka_transactions_total{instance="stuck", outcome="committed"}', values: 7x20}
      - {series: 'onwing_kafka_transactions_total{instance="idle", outcome="committed"}', values: 7x20}
      - {series: 'onwing_kafka_transactions_total{instance="busy", outcome="committed"}', values: 0+9x20}
      - {series: 'onwing_kafka_transactions_total{instance="restoring", outcome="committed"}', values: 0x20}
      - {series: 'onwing_ready{instance="stuck"}', values: 1x20}
      - {series: 'onwing_ready{instance="idle"}', values: 1x20}
      - {series: 'onwing_ready{instance="busy"}', values: 1x20}
      - {series: 'onwing_ready{instance="restoring"}', values: 0x20}
    alert_rule_test:
      - {alertname: OnwingWorkerStalled, eval_time: 4m}
      - alertname: OnwingWorkerStalled
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, instance: stuck}
            exp_annotations:
              summary: stuck commits nothing while readings wait. Look for a hung transaction, or restart it.

  - name: a backlog is reported only until it shrinks
    interval: 1m
    input_series:
      - {series: 'onwing_kafka_lag_records{partition="0"}', values: 0+1000x30 29500-500x20}
    alert_rule_test:
      - {alertname: OnwingFallingBehind, eval_time: 15m}
      - alertname: OnwingFallingBehind
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The backlog is large and is not shrinking. Add workers, up to one a partition.
      - {alertname: OnwingFallingBehind, eval_time: 45m}

  - name: one aborted transaction is no cause for alarm
    interval: 1m
    input_series:
      - {series: 'onwing_kafka_transactions_total{instance="a", outcome="aborted"}', values: 0+1x20}
      - {series: 'onwing_kafka_transactions_total{instance="b", outcome="aborted"}', values: 0x9 1x10}
      - {series: 'onwing_kafka_transactions_total{instance="b", outcome="committed"}', values: 0+50x20}
    alert_rule_test:
      - alertname: OnwingTransactionsAborting
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: a keeps doing batches again. Check its CPU limit and the brokers.}

  - name: rejects count together, whatever their reason
    interval: 1m
    input_series:
      - {series: onwing_readings_total, values: 0+100x90}
      - {series: 'onwing_rejects_total{reason="late"}', values: 0+4x90}
      - {series: 'onwing_rejects_total{reason="invalid"}', values: 0x40 4+4x49}
    alert_rule_test:
      - {alertname: OnwingManyRejects, eval_time: 40m}
      - alertname: OnwingManyRejects
        eval_time: 80m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: 8% of messages are rejected. Read the rejects.}

  - name: workers have to share a model
    interval: 1m
    input_series:
      - {series: 'onwing_model_info{instance="a", id="old"}', values: 1x30}
      - {series: 'onwing_model_info{instance="b", id="old"}', values: 1x14 stale}
      - {series: 'onwing_model_info{instance="b", id="new"}', values: _x15 1x15}
    alert_rule_test:
      - {alertname: OnwingModelsDiffer, eval_time: 14m}
      - alertname: OnwingModelsDiffer
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The workers run different models. Give them one, and start them with --rebuild.

  - name: critical engines are counted over all workers, and reported at once
    interval: 1m
    input_series:
      - {series: 'onwing_engines_alerting{instance="a", level="warning"}', values: 5 5}
      - {series: 'onwing_engines_alerting{instance="a", level="critical"}', values: 0 1}
      - {series: 'onwing_engines_alerting{instance="b", level="critical"}', values: 0 2}
    alert_rule_test:
      - {alertname: OnwingEnginesCritical, eval_time: 0m}
      - alertname: OnwingEnginesCritical
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Engines at the critical level: 3. The dashboard names them."}

  - name: only a common sensor flag is a fault of the feed
    interval: 1m
    input_series:
      - {series: onwing_predictions_total, values: 0+100x60}
      - {series: 'onwing_flagged_predictions_total{flag="sensor_stuck"}', values: 0+25x60}
      - {series: 'onwing_flagged_predictions_total{flag="sensor_spike"}', values: 0+2x60}
      - {series: 'onwing_flagged_predictions_total{flag="outside_envelope"}', values: 0+50x60}
    alert_rule_test:
      - alertname: OnwingSensorFaults
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning, flag: sensor_stuck}
            exp_annotations: {summary: 25% of predictions carry sensor_stuck. Check the data feed.}

  - name: lasting drift on any worker is reported
    interval: 1m
    input_series:
      - {series: 'onwing_model_drift{instance="a"}', values: 0x50}
      - {series: 'onwing_model_drift{instance="b"}', values: 0x9 1x40}
    alert_rule_test:
      - {alertname: OnwingModelDrift, eval_time: 39m}
      - alertname: OnwingModelDrift
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: The model no longer fits the fleet. Fit it again on recent lives.}

  - name: low coverage waits for ten failures
    interval: 10m
    input_series:
      - {series: 'onwing_events_total{event="failure"}', values: 0+1x20}
      - {series: 'onwing_events_total{event="overhaul"}', values: 0+20x20}
      - {series: onwing_scored_predictions_total, values: 0+100x20}
      - {series: onwing_scored_covered_total, values: 0+60x20}
    alert_rule_test:
      - {alertname: OnwingCoverageLow, eval_time: 2h}
      - alertname: OnwingCoverageLow
        eval_time: 3h
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: The 90% intervals held 60% of true lives. Fit the model again.}

  - name: sound coverage is not reported
    interval: 10m
    input_series:
      - {series: 'onwing_events_total{event="failure"}', values: 0+1x20}
      - {series: onwing_scored_predictions_total, values: 0+100x20}
      - {series: onwing_scored_covered_total, values: 0+88x20}
    alert_rule_test:
      - {alertname: OnwingCoverageLow, eval_time: 3h}
