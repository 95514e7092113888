# Service level objectives over 30 days for each service, from the metrics of its server spans. See docs/metrics.md.
groups:
  - name: objectives
    interval: 1m
    rules:
      # The share of requests that must not fail, and the share that must take at most 1 s.
      - { record: 'slo:default_target', labels: { slo: availability }, expr: vector(0.999) }
      - { record: 'slo:default_target', labels: { slo: latency }, expr: vector(0.99) }
      # A target for one service:
      # - { record: 'slo:service_target', labels: { slo: availability, service_name: search }, expr: vector(0.99) }

      - record: slo:requests:rate5m
        labels: { slo: availability }
        expr: sum by (service_name) (rate(traces_span_metrics_calls_total{span_kind="SPAN_KIND_SERVER"}[5m]))
      - record: slo:good_requests:rate5m
        labels: { slo: availability }
        expr: |
          sum by (service_name) (rate(traces_span_metrics_calls_total{span_kind="SPAN_KIND_SERVER", status_code!="STATUS_CODE_ERROR"}[5m]))
          or 0 * sum by (service_name) (slo:requests:rate5m{slo="availability"})
      - record: slo:requests:rate5m
        labels: { slo: latency }
        expr: sum by (service_name) (rate(traces_span_metrics_duration_milliseconds_count{span_kind="SPAN_KIND_SERVER"}[5m]))
      # The limit must be a bound of the histogram. Prometheus 2 stores it as 1000, and Prometheus 3 as 1000.0.
      - record: slo:good_requests:rate5m
        labels: { slo: latency }
        expr: sum by (service_name) (rate(traces_span_metrics_duration_milliseconds_bucket{span_kind="SPAN_KIND_SERVER", le=~"1000|1000.0"}[5m]))

      # The share of requests that may be bad.
      - record: slo:budget
        expr: 1 - (slo:service_target or 0 * slo:requests:rate5m + on (slo) group_left () slo:default_target)

      # At a burn rate of 1, the budget lasts exactly 30 days. Each request weighs the same, whenever it came.
      - record: slo:burn_rate
        labels: { window: 5m }
        expr: (1 - slo:good_requests:rate5m / (slo:requests:rate5m > 0)) / slo:budget
      - record: slo:burn_rate
        labels: { window: 30m }
        expr: (1 - sum_over_time(slo:good_requests:rate5m[30m]) / (sum_over_time(slo:requests:rate5m[30m]) > 0)) / slo:budget
      - record: slo:burn_rate
        labels: { window: 1h }
        expr: (1 - sum_over_time(slo:good_requests:rate5m[1h]) / (sum_over_time(slo:requests:rate5m[1h]) > 0)) / slo:budget
      - record: slo:burn_rate
        labels: { window: 2h }
        expr: (1 - sum_over_time(slo:good_requests:rate5m[2h]) / (sum_over_time(slo:requests:rate5m[2h]) > 0)) / slo:budget
      - record: slo:burn_rate
        labels: { window: 6h }
        expr: (1 - sum_over_time(slo:good_requests:rate5m[6h]) / (sum_over_time(slo:requests:rate5m[6h]) > 0)) / slo:budget
      - record: slo:burn_rate
        labels: { window: 1d }
        expr: (1 - sum_over_time(slo:good_requests:rate5m[1d]) / (sum_over_time(slo:requests:rate5m[1d]) > 0)) / slo:budget
      - record: slo:burn_rate
        labels: { window: 3d }
        expr: (1 - sum_over_time(slo:good_requests:rate5m[3d]) / (sum_over_time(slo:requests:rate5m[3d]) > 0)) / slo:budget
      # 1 while no request was bad, and below 0 once the objective is missed.
      - record: slo:budget_left
        expr: 1 - (1 - sum_over_time(slo:good_requests:rate5m[30d]) / (sum_over_time(slo:requests:rate5m[30d]) > 0)) / slo:budget

      # The long window shows that it matters, and the short one that it still goes on.
      - alert: ErrorBudgetBurningFast
        # 2% of the budget in an hour, or 5% in six hours.
        expr: |
          max by (service_name, slo) (
            slo:burn_rate{window="1h"} > 14.4 and ignoring (window) slo:burn_rate{window="5m"} > 14.4
            or slo:burn_rate{window="6h"} > 6 and ignoring (window) slo:burn_rate{window="30m"} > 6
          )
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.service_name }} will use up its {{ $labels.slo }} budget for 30 days in five days or less.'
      - alert: ErrorBudgetBurningSlowly
        # 10% of the budget in a day, or in three days.
        expr: |
          max by (service_name, slo) (
            slo:burn_rate{window="1d"} > 3 and ignoring (window) slo:burn_rate{window="2h"} > 3
            or slo:burn_rate{window="3d"} > 1 and ignoring (window) slo:burn_rate{window="6h"} > 1
          )
          unless on (service_name, slo) ALERTS{alertname="ErrorBudgetBurningFast"}
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.service_name }} will miss its {{ $labels.slo }} objective if this goes on.'
