# promtool test rules rules.test.yml
# Each alert has a job that should trigger it beside one that should not.
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: request rate and errors
    interval: 1m
    input_series:
      - series: http_server_request_duration_seconds_count{job="sick", http_route="/a", http_response_status_code="200"}
        values: 0+180x60
      - series: http_server_request_duration_seconds_count{job="sick", http_route="/a", http_response_status_code="500"}
        values: 0+60x60
      - series: http_server_request_duration_seconds_count{job="well", http_route="/a", http_response_status_code="404"}
        values: 0+60x60
      - series: http_server_request_duration_seconds_count{job="quiet", http_route="/a", http_response_status_code="200"}
        values: 0+60x30 1800x30
    promql_expr_test:
      - expr: job_route:http_server_requests:rate5m{job!="quiet"}
        eval_time: 20m
        exp_samples:
          - {
              labels: 'job_route:http_server_requests:rate5m{job="sick", http_route="/a"}',
              value: 4,
            }
          - {
              labels: 'job_route:http_server_requests:rate5m{job="well", http_route="/a"}',
              value: 1,
            }
      - expr: job:http_server_errors:ratio_rate5m{job!="quiet"}
        eval_time: 20m
        exp_samples:
          - { labels: 'job:http_server_errors:ratio_rate5m{job="sick"}', value: 0.25 }
          - { labels: 'job:http_server_errors:ratio_rate5m{job="well"}', value: 0 }
    alert_rule_test:
      - alertname: HighErrorRate
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: sick, severity: critical }
            exp_annotations: { summary: sick fails 25% of its requests. }
      - { alertname: RequestsStopped, eval_time: 30m, exp_alerts: [] }
      - alertname: RequestsStopped
        eval_time: 50m
        exp_alerts:
          - exp_labels: { job: quiet, severity: warning }
            exp_annotations: { summary: quiet has stopped getting requests. }

  - name: latency and event-loop lag
    interval: 1m
    input_series:
      - {
          series: 'http_server_request_duration_seconds_bucket{job="sick", le="1.0"}',
          values: 0+50x30,
        }
      - {
          series: 'http_server_request_duration_seconds_bucket{job="sick", le="2.5"}',
          values: 0+100x30,
        }
      - {
          series: 'http_server_request_duration_seconds_bucket{job="sick", le="+Inf"}',
          values: 0+100x30,
        }
      - {
          series: 'http_server_request_duration_seconds_bucket{job="well", le="1.0"}',
          values: 0+100x30,
        }
      - {
          series: 'http_server_request_duration_seconds_bucket{job="well", le="+Inf"}',
          values: 0+100x30,
        }
      - {
          series: 'nodejs_eventloop_lag_p99_seconds{job="sick", instance="a", worker="1"}',
          values: 0.5x30,
        }
      - { series: 'nodejs_eventloop_lag_p99_seconds{job="well", instance="b"}', values: 0.011x30 }
    alert_rule_test:
      - alertname: HighLatency
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: sick, severity: warning }
            exp_annotations: { summary: sick takes over a second for 1% of its requests. }
      - alertname: EventLoopLag
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: sick, instance: a, severity: warning }
            exp_annotations: { summary: The event loop of a lags by over 200 ms. }

  - name: meterline's own health
    interval: 1m
    input_series:
      - { series: 'meterline_overflow_total{metric="growing"}', values: 1+5x30 }
      - { series: 'meterline_overflow_total{metric="sudden"}', values: _x24 7x5 }
      - { series: 'meterline_overflow_total{metric="mended"}', values: 9x30 }
      - { series: 'meterline_errors_total{instance="a", cause="callback"}', values: 0+1x30 }
      - { series: 'meterline_errors_total{instance="a", cause="overflow"}', values: 0+5x30 }
      - { series: 'meterline_errors_total{instance="b", cause="callback"}', values: 0x10 1x19 }
      - { series: 'meterline_cluster_members{instance="a", state="stale"}', values: 1x30 }
      - { series: 'meterline_cluster_members{instance="b", state="stale"}', values: 0x30 }
    alert_rule_test:
      - alertname: SeriesOverflow
        eval_time: 28m
        exp_alerts:
          - exp_labels: { metric: growing, severity: warning }
            exp_annotations: { summary: growing is losing labels to its overflow series. }
          - exp_labels: { metric: sudden, severity: warning }
            exp_annotations: { summary: sudden is losing labels to its overflow series. }
      - alertname: CollectionErrors
        eval_time: 22m
        exp_alerts:
          - exp_labels: { instance: a, cause: callback, severity: warning }
            exp_annotations: { summary: a keeps having callback errors; its log names them. }
      - alertname: StaleClusterMember
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: a, state: stale, severity: warning }
            exp_annotations: { summary: A process of a is frozen or cannot save its metrics. }

  - name: aborted requests are errors, once
    interval: 1m
    input_series:
      - series: http_server_request_duration_seconds_count{job="a", http_response_status_code="200"}
        values: 0+120x10
      - series: http_server_request_duration_seconds_count{job="a", error_type="aborted"}
        values: 0+60x10
      - series: http_server_request_duration_seconds_count{job="a", error_type="500", http_response_status_code="500"}
        values: 0+60x10
    promql_expr_test:
      - expr: job:http_server_errors:ratio_rate5m
        eval_time: 10m
        exp_samples:
          - { labels: 'job:http_server_errors:ratio_rate5m{job="a"}', value: 0.5 }

  - name: a series counts from its birth, unless the target is newly seen
    interval: 1m
    input_series:
      - series: up{job="burst", instance="a"}
        values: 1x20
      - series: http_server_request_duration_seconds_count{job="burst", instance="a"}
        values: 0+60x20
      - series: http_server_request_duration_seconds_count{job="burst", instance="a", error_type="500"}
        values: _x10 300x10
      - series: up{job="old", instance="b"}
        values: _x9 1x10
      - series: process_start_time_seconds{job="old", instance="b"}
        values: _x9 0x10
      - series: http_server_request_duration_seconds_count{job="old", instance="b"}
        values: _x9 90000x10
      - series: up{job="young", instance="c"}
        values: _x9 1x10
      - series: process_start_time_seconds{job="young", instance="c"}
        values: _x9 530x10
      - series: http_server_request_duration_seconds_count{job="young", instance="c"}
        values: _x9 600x10
    promql_expr_test:
      - expr: job:http_server_errors:ratio_rate5m{job="burst"}
        eval_time: 10m
        exp_samples:
          - { labels: 'job:http_server_errors:ratio_rate5m{job="burst"}', value: 0.5 }
      - expr: job:http_server_errors:ratio_rate5m{job="burst"}
        eval_time: 16m
        exp_samples:
          - { labels: 'job:http_server_errors:ratio_rate5m{job="burst"}', value: 0 }
      - expr: job_route:http_server_requests:rate5m
        eval_time: 10m
        exp_samples:
          - { labels: 'job_route:http_server_requests:rate5m{job="burst"}', value: 2 }
          - { labels: 'job_route:http_server_requests:rate5m{job="old"}', value: 0 }
          - { labels: 'job_route:http_server_requests:rate5m{job="young"}', value: 2 }

  - name: instrumentation-http counts only where meterline does not
    interval: 1m
    input_series:
      - series: http_server_request_duration_seconds_count{job="both", instance="a", otel_scope_name="meterline/koa"}
        values: 0+60x10
      - series: http_server_request_duration_seconds_count{job="both", instance="a", error_type="500", otel_scope_name="meterline/koa"}
        values: 0+60x10
      - series: http_server_request_duration_seconds_count{job="both", instance="a", error_type="500", otel_scope_name="@opentelemetry/instrumentation-http"}
        values: 0+60x10
      - series: http_server_request_duration_seconds_count{job="both", instance="a", otel_scope_name="@opentelemetry/instrumentation-http"}
        values: 0+60x10
      - series: http_server_request_duration_seconds_count{job="alone", instance="b", otel_scope_name="@opentelemetry/instrumentation-http"}
        values: 0+60x10
    promql_expr_test:
      - expr: job_route:http_server_requests:rate5m
        eval_time: 10m
        exp_samples:
          - { labels: 'job_route:http_server_requests:rate5m{job="both"}', value: 2 }
          - { labels: 'job_route:http_server_requests:rate5m{job="alone"}', value: 1 }
      - expr: job:http_server_errors:ratio_rate5m
        eval_time: 10m
        exp_samples:
          - { labels: 'job:http_server_errors:ratio_rate5m{job="both"}', value: 0.5 }
          - { labels: 'job:http_server_errors:ratio_rate5m{job="alone"}', value: 0 }

  - name: any other scope counts only where neither meterline nor instrumentation-http does
    interval: 1m
    input_series:
      - series: http_server_request_duration_seconds_count{job="both", instance="a", otel_scope_name="meterline/hono"}
        values: 0+60x10
      - series: http_server_request_duration_seconds_count{job="both", instance="a", http_response_status_code="500", otel_scope_name="meterline/hono"}
        values: 0+60x10
      - series: http_server_request_duration_seconds_count{job="both", instance="a", http_response_status_code="500", otel_scope_name="@hono/otel"}
        values: 0+120x10
      - series: http_server_request_duration_seconds_count{job="both", instance="a", otel_scope_name="@opentelemetry/instrumentation-http"}
        values: 0+120x10
      - series: http_server_request_duration_seconds_count{job="alone", instance="a", otel_scope_name="@hono/otel"}
        values: 0+60x10
      - series: http_server_request_duration_seconds_count{job="alone", instance="a", http_response_status_code="500", otel_scope_name="@hono/otel"}
        values: 0+60x10
      - series: http_server_request_duration_seconds_count{job="others", instance="a", otel_scope_name="@opentelemetry/instrumentation-http"}
        values: 0+60x10
      - series: http_server_request_duration_seconds_count{job="others", instance="a", http_response_status_code="500", otel_scope_name="@hono/otel"}
        values: 0+60x10
      - series: http_server_request_duration_seconds_bucket{job="both", instance="a", le="1.0", otel_scope_name="meterline/hono"}
        values: 0+120x10
      - series: http_server_request_duration_seconds_bucket{job="both", instance="a", le="2.0", otel_scope_name="meterline/hono"}
        values: 0+120x10
      - series: http_server_request_duration_seconds_bucket{job="both", instance="a", le="+Inf", otel_scope_name="meterline/hono"}
        values: 0+120x10
      - series: http_server_request_duration_seconds_bucket{job="both", instance="a", le="1.0", otel_scope_name="@hono/otel"}
        values: 0x10
      - series: http_server_request_duration_seconds_bucket{job="both", instance="a", le="2.0", otel_scope_name="@hono/otel"}
        values: 0+120x10
      - series: http_server_request_duration_seconds_bucket{job="both", instance="a", le="+Inf", otel_scope_name="@hono/otel"}
        values: 0+120x10
      - series: http_server_request_duration_seconds_bucket{job="alone", instance="a", le="1.0", otel_scope_name="@hono/otel"}
        values: 0+120x10
      - series: http_server_request_duration_seconds_bucket{job="alone", instance="a", le="2.0", otel_scope_name="@hono/otel"}
        values: 0+120x10
      - series: http_server_request_duration_seconds_bucket{job="alone", instance="a", le="+Inf", otel_scope_name="@hono/otel"}
        values: 0+120x10
    promql_expr_test:
      - expr: job_route:http_server_requests:rate5m
        eval_time: 10m
        exp_samples:
          - { labels: 'job_route:http_server_requests:rate5m{job="both"}', value: 2 }
          - { labels: 'job_route:http_server_requests:rate5m{job="alone"}', value: 2 }
          - { labels: 'job_route:http_server_requests:rate5m{job="others"}', value: 1 }
      - expr: job:http_server_errors:ratio_rate5m
        eval_time: 10m
        exp_samples:
          - { labels: 'job:http_server_errors:ratio_rate5m{job="both"}', value: 0.5 }
          - { labels: 'job:http_server_errors:ratio_rate5m{job="alone"}', value: 0.5 }
          - { labels: 'job:http_server_errors:ratio_rate5m{job="others"}', value: 0 }
      - expr: round(job:http_server_request_duration_seconds:p99_5m * 100)
        eval_time: 10m
        exp_samples:
          - { labels: '{job="both"}', value: 99 }
          - { labels: '{job="alone"}', value: 99 }

  - name: streams stay out of latency
    interval: 1m
    input_series:
      - series: http_server_request_duration_seconds_bucket{job="a", le="1.0"}
        values: 0+100x10
      - series: http_server_request_duration_seconds_bucket{job="a", le="+Inf"}
        values: 0+100x10
      - series: http_server_request_duration_seconds_bucket{job="a", streaming="true", le="1.0"}
        values: 0x10
      - series: http_server_request_duration_seconds_bucket{job="a", streaming="true", le="+Inf"}
        values: 0+100x10
    promql_expr_test:
      - expr: round(job:http_server_request_duration_seconds:p99_5m * 100)
        eval_time: 10m
        exp_samples:
          - { labels: '{job="a"}', value: 99 }
