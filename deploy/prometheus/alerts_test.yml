# promtool test rules deploy/prometheus/alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 15s

tests:
  - name: a tick that is late once is no alert, and a silence is
    interval: 1m
    input_series:
      - series: 'stream_calc_tick_overdue_seconds{index="gwa-us"}'
        values: 0 40 0 45 105 165 0
    alert_rule_test:
      - { eval_time: 1m15s, alertname: StreamCalcTickMissed, exp_alerts: [] }
      - { eval_time: 2m, alertname: StreamCalcTickMissed, exp_alerts: [] }
      - eval_time: 4m
        alertname: StreamCalcTickMissed
        exp_alerts:
          - exp_labels: { severity: "critical", index: "gwa-us" }
            exp_annotations:
              summary: "gwa-us is not ticking during its session"
              runbook: "Check that trades are arriving (stream_calc_events_total), then lag in `stream-calc status`."
      - { eval_time: 6m, alertname: StreamCalcTickMissed, exp_alerts: [] }

  - name: a close is late for an index that could close or for a whole family, but not for one empty sub-index
    interval: 1m
    input_series:
      - series: 'stream_calc_close_overdue_seconds{instance="worker-1:6066", family="gwa", index="gwa-us"}'
        values: 0+60x20
      - series: 'stream_calc_close_overdue_seconds{instance="worker-1:6066", family="gwa", index="gwa-uk"}'
        values: 0x20
      - series: 'stream_calc_close_overdue_seconds{instance="worker-1:6066", family="lifecycle", index="lifecycle-2030"}'
        values: 0+60x20
      - series: 'stream_calc_index_waiting{instance="worker-1:6066", family="lifecycle", index="lifecycle-2030"}'
        values: 1x20
      - series: 'stream_calc_close_overdue_seconds{instance="worker-1:6066", family="infrastructure", index="infrastructure"}'
        values: 0x20
      - series: 'stream_calc_close_overdue_seconds{instance="worker-1:6066", family="infrastructure", index="infrastructure-chf"}'
        values: 0+60x20
      - series: 'stream_calc_index_waiting{instance="worker-1:6066", family="infrastructure", index="infrastructure-chf"}'
        values: 1x20
    alert_rule_test:
      - { eval_time: 10m, alertname: StreamCalcCloseLate, exp_alerts: [] }
      - eval_time: 13m
        alertname: StreamCalcCloseLate
        exp_alerts:
          - exp_labels: { severity: "critical", family: "gwa" }
            exp_annotations:
              summary: "gwa has not published a close that was due over 10 minutes ago"
              runbook: "Run `stream-calc status`: it shows lag, and what each waiting index lacks."
          - exp_labels: { severity: "critical", family: "lifecycle" }
            exp_annotations:
              summary: "lifecycle has not published a close that was due over 10 minutes ago"
              runbook: "Run `stream-calc status`: it shows lag, and what each waiting index lacks."

  - name: a task stalls
    interval: 1m
    input_series:
      - series: 'stream_calc_stalled{instance="worker-1:6066", task="shard-0"}'
        values: 0 1 1 1 0
    alert_rule_test:
      - { eval_time: 1m, alertname: StreamCalcStalled, exp_alerts: [] }
      - eval_time: 3m
        alertname: StreamCalcStalled
        exp_alerts:
          - exp_labels: { severity: "critical", instance: "worker-1:6066", task: "shard-0" }
            exp_annotations:
              summary: "shard-0 on worker-1:6066 has work and makes no progress"
              runbook: "Read the worker's log and check Kafka. Restarting the worker is safe."
      - { eval_time: 4m, alertname: StreamCalcStalled, exp_alerts: [] }

  - name: an index is held and released
    interval: 1m
    input_series:
      - series: 'stream_calc_tick_status{index="gwa-us", status="FIRM"}'
        values: 1 stale _ 1
      - series: 'stream_calc_tick_status{index="gwa-us", status="HELD"}'
        values: _ 1 1 stale
    alert_rule_test:
      - { eval_time: 0m, alertname: StreamCalcHeld, exp_alerts: [] }
      - eval_time: 1m
        alertname: StreamCalcHeld
        exp_alerts:
          - exp_labels: { severity: "critical", index: "gwa-us" }
            exp_annotations:
              summary: "gwa-us is held at its last good level"
              runbook: "Read the `held` notice. Correct the price, or accept the move with `stream-calc release INDEX`."
      - { eval_time: 3m, alertname: StreamCalcHeld, exp_alerts: [] }

  - name: one bad price is no alert, and a steady flow is
    interval: 1m
    input_series:
      - series: 'stream_calc_dead_letters_total{topic="market.prices", reason="invalid_json"}'
        values: 0 1x20
      - series: 'stream_calc_dead_letters_total{topic="market.fx", reason="invalid_field"}'
        values: 0+3x20
    alert_rule_test:
      - { eval_time: 4m, alertname: StreamCalcDeadLettersRising, exp_alerts: [] }
      - eval_time: 15m
        alertname: StreamCalcDeadLettersRising
        exp_alerts:
          - exp_labels: { severity: "warning", topic: "market.fx", reason: "invalid_field" }
            exp_annotations:
              summary: "Records on market.fx keep being refused: invalid_field"
              runbook: "Read `stream-calc tail index.dead-letters`, fix the producer, and send the events again."

  - name: one refused reference record is an alert, and a price is not
    interval: 1m
    input_series:
      - series: 'stream_calc_dead_letters_total{topic="market.prices", reason="invalid_json"}'
        values: 0+1x30
      - series: 'stream_calc_dead_letters_total{topic="reference.corporate-actions", reason="invalid_field"}'
        values: 0 0 0 1x27
    alert_rule_test:
      - { eval_time: 2m, alertname: StreamCalcReferenceDataRefused, exp_alerts: [] }
      - eval_time: 3m
        alertname: StreamCalcReferenceDataRefused
        exp_alerts:
          - exp_labels: { severity: "critical" }
            exp_annotations:
              summary: "Reference data was refused, so the next close may be wrong"
              runbook: "Find it in index.dead-letters or in a `refused` notice, and send it corrected before the cut-off."
      - { eval_time: 25m, alertname: StreamCalcReferenceDataRefused, exp_alerts: [] }

  - name: a corporate action that cannot be applied is an alert
    interval: 1m
    input_series:
      - series: 'stream_calc_notices_total{kind="refused"}'
        values: 0 0 1 1
    alert_rule_test:
      - { eval_time: 1m, alertname: StreamCalcReferenceDataRefused, exp_alerts: [] }
      - eval_time: 2m
        alertname: StreamCalcReferenceDataRefused
        exp_alerts:
          - exp_labels: { severity: "critical" }
            exp_annotations:
              summary: "Reference data was refused, so the next close may be wrong"
              runbook: "Find it in index.dead-letters or in a `refused` notice, and send it corrected before the cut-off."

  - name: input is lost
    interval: 1m
    input_series:
      - series: 'stream_calc_input_losses_total'
        values: 0 0 1
    alert_rule_test:
      - { eval_time: 1m, alertname: StreamCalcInputLost, exp_alerts: [] }
      - eval_time: 2m
        alertname: StreamCalcInputLost
        exp_alerts:
          - exp_labels: { severity: "critical" }
            exp_annotations:
              summary: "Input expired before it was read"
              runbook: "The `input_lost` notice names the offsets. Feed those events again, and recalculate."

  - name: data comes late
    interval: 1m
    input_series:
      - series: 'stream_calc_notices_total{kind="late_data"}'
        values: 0 0 2
    alert_rule_test:
      - { eval_time: 1m, alertname: StreamCalcLateData, exp_alerts: [] }
      - eval_time: 2m
        alertname: StreamCalcLateData
        exp_alerts:
          - exp_labels: { severity: "warning" }
            exp_annotations:
              summary: "Data arrived for a day that is already closed"
              runbook: "Run `stream-calc recalculate --dry-run` from the date in the `late_data` notice."

  - name: a worker is down, and another job's target is not ours
    interval: 1m
    input_series:
      - series: 'up{job="stream-calc", instance="worker-1:6066"}'
        values: 1 0 0 0
      - series: 'up{job="other", instance="other:80"}'
        values: 0 0 0 0
    alert_rule_test:
      - { eval_time: 1m, alertname: StreamCalcWorkerDown, exp_alerts: [] }
      - eval_time: 3m
        alertname: StreamCalcWorkerDown
        exp_alerts:
          - exp_labels: { severity: "warning", job: "stream-calc", instance: "worker-1:6066" }
            exp_annotations:
              summary: "worker-1:6066 cannot be scraped"
              runbook: "Read its log and start it again. Another worker, if there is one, has taken its shards."

  - name: a shard has no worker
    interval: 1m
    input_series:
      - series: 'stream_calc_shard_held{shard="0"}'
        values: 1x6
      - series: 'stream_calc_shard_held{shard="1"}'
        values: 1x6
      - series: 'stream_calc_shard_held{shard="2"}'
        values: 1x6
      - series: 'stream_calc_shard_held{shard="3"}'
        values: 1 1 1 stale
    alert_rule_test:
      - { eval_time: 2m, alertname: StreamCalcShardUnheld, exp_alerts: [] }
      - eval_time: 5m
        alertname: StreamCalcShardUnheld
        exp_alerts:
          - exp_labels: { severity: "critical" }
            exp_annotations:
              summary: "Some indices are being calculated by no worker"
              runbook: "`stream-calc status` shows which shards. Start a worker, or check that the workers can reach Kafka."

  - name: no worker was ever started
    interval: 1m
    alert_rule_test:
      - eval_time: 2m
        alertname: StreamCalcShardUnheld
        exp_alerts:
          - exp_labels: { severity: "critical" }
            exp_annotations:
              summary: "Some indices are being calculated by no worker"
              runbook: "`stream-calc status` shows which shards. Start a worker, or check that the workers can reach Kafka."
