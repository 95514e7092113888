# promtool test rules deploy/prometheus/objectives.test.yaml
# An entry without exp_alerts says that the alert does not fire at that time.
rule_files: [objectives.yaml]
evaluation_interval: 1m
tests:
  - name: an outage of 20 minutes alerts, but only until the short windows are clean
    interval: 1m
    input_series:
      - series: traces_span_metrics_calls_total{service_name="cart",span_kind="SPAN_KIND_SERVER",status_code="STATUS_CODE_UNSET"}
        values: 0+1000x180 180900+900x19 199000+1000x120
      - series: traces_span_metrics_calls_total{service_name="cart",span_kind="SPAN_KIND_SERVER",status_code="STATUS_CODE_ERROR"}
        values: 0x180 100+100x19 2000x120
    alert_rule_test:
      - { alertname: ErrorBudgetBurningFast, eval_time: 180m }
      - alertname: ErrorBudgetBurningFast
        eval_time: 196m
        exp_alerts:
          - exp_labels: { severity: critical, service_name: cart, slo: availability }
            exp_annotations: { summary: cart will use up its availability budget for 30 days in five days or less. }
      - { alertname: ErrorBudgetBurningFast, eval_time: 240m }

  - name: one bad minute does not alert
    interval: 1m
    input_series:
      - series: traces_span_metrics_calls_total{service_name="cart",span_kind="SPAN_KIND_SERVER",status_code="STATUS_CODE_UNSET"}
        values: 0+1000x240
      - series: traces_span_metrics_calls_total{service_name="cart",span_kind="SPAN_KIND_SERVER",status_code="STATUS_CODE_ERROR"}
        values: 0x180 300x60
    alert_rule_test:
      - { alertname: ErrorBudgetBurningFast, eval_time: 184m }
      - { alertname: ErrorBudgetBurningFast, eval_time: 190m }

  - name: a service in which every request fails alerts, and only once
    interval: 1m
    input_series:
      - series: traces_span_metrics_calls_total{service_name="cart",span_kind="SPAN_KIND_SERVER",status_code="STATUS_CODE_ERROR"}
        values: 0+100x90
    alert_rule_test:
      - alertname: ErrorBudgetBurningFast
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, service_name: cart, slo: availability }
            exp_annotations: { summary: cart will use up its availability budget for 30 days in five days or less. }
      - { alertname: ErrorBudgetBurningSlowly, eval_time: 90m }

  - name: twice the allowed errors give a warning, and half of them give none
    interval: 1m
    input_series:
      - series: traces_span_metrics_calls_total{service_name="cart",span_kind="SPAN_KIND_SERVER",status_code="STATUS_CODE_UNSET"}
        values: 0+9980x90
      - series: traces_span_metrics_calls_total{service_name="cart",span_kind="SPAN_KIND_SERVER",status_code="STATUS_CODE_ERROR"}
        values: 0+20x90
      - series: traces_span_metrics_calls_total{service_name="search",span_kind="SPAN_KIND_SERVER",status_code="STATUS_CODE_OK"}
        values: 0+9995x90
      - series: traces_span_metrics_calls_total{service_name="search",span_kind="SPAN_KIND_SERVER",status_code="STATUS_CODE_ERROR"}
        values: 0+5x90
    alert_rule_test:
      - { alertname: ErrorBudgetBurningFast, eval_time: 90m }
      - alertname: ErrorBudgetBurningSlowly
        eval_time: 90m
        exp_alerts:
          - exp_labels: { severity: warning, service_name: cart, slo: availability }
            exp_annotations: { summary: cart will miss its availability objective if this goes on. }
    promql_expr_test:
      - expr: round(100 * slo:budget_left)
        eval_time: 90m
        exp_samples:
          - { labels: '{service_name="cart",slo="availability"}', value: -100 }
          - { labels: '{service_name="search",slo="availability"}', value: 50 }

  - name: slow requests alert, however Prometheus spells the bound
    interval: 1m
    input_series:
      - series: traces_span_metrics_duration_milliseconds_count{service_name="cart",span_kind="SPAN_KIND_SERVER"}
        values: 0+100x10
      - series: traces_span_metrics_duration_milliseconds_bucket{service_name="cart",span_kind="SPAN_KIND_SERVER",le="1000.0"}
        values: 0+80x10
      - series: traces_span_metrics_duration_milliseconds_bucket{service_name="cart",span_kind="SPAN_KIND_SERVER",le="10000.0"}
        values: 0+100x10
      - series: traces_span_metrics_duration_milliseconds_count{service_name="search",span_kind="SPAN_KIND_SERVER"}
        values: 0+100x10
      - series: traces_span_metrics_duration_milliseconds_bucket{service_name="search",span_kind="SPAN_KIND_SERVER",le="1000"}
        values: 0+100x10
    alert_rule_test:
      - alertname: ErrorBudgetBurningFast
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, service_name: cart, slo: latency }
            exp_annotations: { summary: cart will use up its latency budget for 30 days in five days or less. }

  - name: a restart, a failing client span and an idle service use no budget
    interval: 1m
    input_series:
      - series: traces_span_metrics_calls_total{service_name="cart",span_kind="SPAN_KIND_SERVER",status_code="STATUS_CODE_UNSET",collector_instance_id="a"}
        values: 0+100x10 stale
      - series: traces_span_metrics_calls_total{service_name="cart",span_kind="SPAN_KIND_SERVER",status_code="STATUS_CODE_UNSET",collector_instance_id="b"}
        values: _x11 0+100x10
      - series: traces_span_metrics_calls_total{service_name="cart",span_kind="SPAN_KIND_CLIENT",status_code="STATUS_CODE_ERROR"}
        values: 0+100x20
      - series: traces_span_metrics_calls_total{service_name="idle",span_kind="SPAN_KIND_SERVER",status_code="STATUS_CODE_UNSET"}
        values: 5x20
    alert_rule_test:
      - { alertname: ErrorBudgetBurningFast, eval_time: 20m }
    promql_expr_test:
      - expr: round(100 * slo:budget_left)
        eval_time: 20m
        exp_samples:
          - { labels: '{service_name="cart",slo="availability"}', value: 100 }

  - name: a service's own target replaces the default
    interval: 1m
    input_series:
      - series: slo:service_target{slo="availability",service_name="search"}
        values: 0.9+0x10
      - series: traces_span_metrics_calls_total{service_name="search",span_kind="SPAN_KIND_SERVER",status_code="STATUS_CODE_UNSET"}
        values: 0+95x10
      - series: traces_span_metrics_calls_total{service_name="search",span_kind="SPAN_KIND_SERVER",status_code="STATUS_CODE_ERROR"}
        values: 0+5x10
    alert_rule_test:
      - { alertname: ErrorBudgetBurningFast, eval_time: 10m }
    promql_expr_test:
      - expr: round(100 * slo:budget_left)
        eval_time: 10m
        exp_samples:
          - { labels: '{service_name="search",slo="availability"}', value: 50 }
