# Prometheus rules that watch ockg itself: see docs/alerting.md. Give each prefix a job of its own.
groups:
  - name: ockg-graphs
    rules:
      - alert: OckgNoWorker
        expr: |
          group by (job) (max_over_time(ockg_interval_seconds[1d]))
            unless on (job) ockg_interval_seconds
          or absent_over_time(ockg_interval_seconds[1d])
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No ockg worker answers, so nothing is watched.

      - alert: OckgGraphNotRunning
        expr: |
          group by (job, graph) (ockg_interval_seconds) unless on (job, graph) ockg_graph_up == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No worker runs {{ $labels.graph }}. Their /readyz and their logs say why.

      - alert: OckgGraphKeepsFailing
        expr: sum by (job, graph) (increase(ockg_failures_total[30m])) > 3
        labels: { severity: critical }
        annotations:
          summary: The work on {{ $labels.graph }} keeps failing. Its worker's log says why.

      # A snapshot is dated by the start of its slot, so the newest is often two intervals old.
      - alert: OckgNoReadings
        expr: |
          time() - max by (job, graph) (ockg_snapshot_timestamp_seconds)
            > 3 * max by (job, graph) (ockg_interval_seconds) + 300
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.graph }} has no recent snapshot, so a change would go unseen."

      - alert: OckgFallingBehind
        expr: |
          max by (job, graph) (ockg_raw_lag_records) > 10000
            and max by (job, graph) (deriv(ockg_raw_lag_records[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The readings of {{ $labels.graph }} come faster than its worker takes them.

      - alert: OckgReadingsRejected
        expr: |
          sum by (job, graph, reason) (rate(ockg_rejected_readings_total[15m]))
            / ignoring (reason) group_left sum by (job, graph) (rate(ockg_readings_total[15m]))
            > 0.05
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $value | humanizePercentage }} of the readings of {{ $labels.graph }} are rejected as
            {{ $labels.reason }}. `ockg tail rejects` shows them.

      - alert: OckgReadingsLost
        expr: sum by (job, graph) (increase(ockg_raw_losses_total[1h])) > 0
        labels: { severity: warning }
        annotations:
          summary: A raw topic of {{ $labels.graph }} lost records. Its worker's log says how.

  - name: ockg-workers
    rules:
      - alert: OckgConfigurationsDiffer
        expr: max by (job) (ockg_configurations) > 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The workers run different configurations. Restart them all with one file.

      - alert: OckgThrottled
        expr: sum by (job, instance) (rate(ockg_throttled_seconds_total[5m])) > 0.1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: A Kafka quota holds back the worker at {{ $labels.instance }}.

  - name: ockg-notifier
    rules:
      # Silent where no notifier has run for a day.
      - alert: OckgNotifierDown
        expr: |
          group by (job) (max_over_time(ockg_notify_ready[1d])) unless on (job) ockg_notify_ready == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: ockg notify is gone or cannot use Kafka, so incidents may reach nobody.

      - alert: OckgDeliveryFailing
        expr: ockg_notify_failing == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Incidents do not get through to the {{ $labels.destination }} at {{ $labels.address }}.
