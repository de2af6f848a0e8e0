groups:
  - name: onwing-service
    rules:
      # Discovery forgets a worker that has gone, so `up == 0` alone would miss the last of them.
      - alert: OnwingNoWorkers
        expr: absent(up{job="onwing"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker answers. Read the workers' logs.

      - alert: OnwingWorkerDown
        expr: up{job="onwing"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer. Read its log."

      - alert: OnwingBrokerUnreachable
        expr: onwing_kafka_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach Kafka. Check the brokers and the credentials."

      - alert: OnwingWorkerNotReady
        expr: onwing_ready == 0 unless onwing_kafka_connected == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is still joining or restoring. Check that the changelog is compacted."

      # A lag of 1 can be a transactional producer's commit marker.
      - alert: OnwingWorkerStalled
        expr: >-
          max by (instance) (onwing_kafka_lag_records) > 1
          and on (instance) increase(onwing_kafka_transactions_total{outcome="committed"}[5m]) == 0
          and on (instance) onwing_ready == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} commits nothing while readings wait. Look for a hung transaction, or restart it."

      - alert: OnwingFallingBehind
        expr: sum(onwing_kafka_lag_records) > 10000 and sum(deriv(onwing_kafka_lag_records[10m])) >= 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The backlog is large and is not shrinking. Add workers, up to one a partition.

      - alert: OnwingTransactionsAborting
        expr: sum by (instance) (increase(onwing_kafka_transactions_total{outcome="aborted"}[15m])) > 5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps doing batches again. Check its CPU limit and the brokers."

      - alert: OnwingManyRejects
        expr: sum(rate(onwing_rejects_total[15m])) / sum(rate(onwing_readings_total[15m])) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of messages are rejected. Read the rejects."

      - alert: OnwingModelsDiffer
        expr: count(count by (id) (onwing_model_info)) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The workers run different models. Give them one, and start them with --rebuild.

  - name: onwing-fleet
    rules:
      - alert: OnwingEnginesCritical
        expr: sum(onwing_engines_alerting{level="critical"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "Engines at the critical level: {{ $value }}. The dashboard names them."

      - alert: OnwingSensorFaults
        expr: >-
          sum by (flag) (rate(onwing_flagged_predictions_total{flag=~"sensor_.+|missing_sensors"}[1h]))
          / scalar(sum(rate(onwing_predictions_total[1h]))) > 0.1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of predictions carry {{ $labels.flag }}. Check the data feed."

      - alert: OnwingModelDrift
        expr: max(onwing_model_drift) == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The model no longer fits the fleet. Fit it again on recent lives.

      # One engine's predictions err together, so the evidence is counted in failures.
      - alert: OnwingCoverageLow
        expr: >-
          sum(increase(onwing_scored_covered_total[30d])) / sum(increase(onwing_scored_predictions_total[30d])) < 0.75
          and sum(increase(onwing_events_total{event="failure"}[30d])) >= 10
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The 90% intervals held {{ $value | humanizePercentage }} of true lives. Fit the model again."
