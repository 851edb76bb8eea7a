groups:
  - name: stream-calc
    rules:
      - alert: StreamCalcTickMissed
        expr: max by (index) (stream_calc_tick_overdue_seconds) > 30
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.index }} is not ticking during its session"
          runbook: "Check that trades are arriving (stream_calc_events_total), then lag in `stream-calc status`."

      - alert: StreamCalcCloseLate
        expr: |
          max by (family) (stream_calc_close_overdue_seconds unless on (instance, index) stream_calc_index_waiting == 1) > 600
          or min by (family) (stream_calc_close_overdue_seconds) > 600
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.family }} has not published a close that was due over 10 minutes ago"
          runbook: "Run `stream-calc status`: it shows lag, and what each waiting index lacks."

      - alert: StreamCalcStalled
        expr: max by (instance, task) (stream_calc_stalled) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.task }} on {{ $labels.instance }} has work and makes no progress"
          runbook: "Read the worker's log and check Kafka. Restarting the worker is safe."

      - alert: StreamCalcHeld
        expr: max by (index) (stream_calc_tick_status{status="HELD"}) == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.index }} is held at its last good level"
          runbook: "Read the `held` notice. Correct the price, or accept the move with `stream-calc release INDEX`."

      - alert: StreamCalcDeadLettersRising
        expr: sum by (topic, reason) (increase(stream_calc_dead_letters_total[5m])) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Records on {{ $labels.topic }} keep being refused: {{ $labels.reason }}"
          runbook: "Read `stream-calc tail index.dead-letters`, fix the producer, and send the events again."

      - alert: StreamCalcReferenceDataRefused
        expr: |
          sum(increase(stream_calc_dead_letters_total{topic=~"reference[.].+"}[15m])) > 0
          or sum(increase(stream_calc_notices_total{kind="refused"}[15m])) > 0
        labels:
          severity: critical
        annotations:
          summary: "Reference data was refused, so the next close may be wrong"
          runbook: "Find it in index.dead-letters or in a `refused` notice, and send it corrected before the cut-off."

      - alert: StreamCalcInputLost
        expr: sum(increase(stream_calc_input_losses_total[1h])) > 0
        labels:
          severity: critical
        annotations:
          summary: "Input expired before it was read"
          runbook: "The `input_lost` notice names the offsets. Feed those events again, and recalculate."

      - alert: StreamCalcLateData
        expr: sum(increase(stream_calc_notices_total{kind="late_data"}[1h])) > 0
        labels:
          severity: warning
        annotations:
          summary: "Data arrived for a day that is already closed"
          runbook: "Run `stream-calc recalculate --dry-run` from the date in the `late_data` notice."

      - alert: StreamCalcWorkerDown
        expr: up{job="stream-calc"} == 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"
          runbook: "Read its log and start it again. Another worker, if there is one, has taken its shards."

      - alert: StreamCalcShardUnheld
        expr: (count(count by (shard) (stream_calc_shard_held)) or vector(0)) < 4
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Some indices are being calculated by no worker"
          runbook: "`stream-calc status` shows which shards. Start a worker, or check that the workers can reach Kafka."
