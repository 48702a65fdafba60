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
            exp_annotations:
              summary: sick fails 25% of its requests.
              description: Look first at the routes in the explorer, for the one that fails and its statuses.
      - { alertname: RequestsStopped, eval_time: 30m, exp_alerts: [] }
      - alertname: RequestsStopped
        eval_time: 50m
        exp_alerts:
          - exp_labels: { job: quiet, severity: warning }
            exp_annotations:
              summary: quiet has stopped getting requests.
              description: Look first at the load balancer and the callers, then at whether the target is up.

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
            exp_annotations:
              summary: sick takes over a second for 1% of its requests.
              description: Look first at the routes in the explorer, for the slow one; then at its dependencies and the event loop.
      - alertname: EventLoopLag
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: sick, instance: a, severity: warning }
            exp_annotations:
              summary: The event loop of a lags by over 200 ms.
              description: Look first at CPU use, then take a CPU profile.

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
            exp_annotations:
              summary: growing is losing labels to its overflow series.
              description: Look first at this metric in the explorer, for the label with the most values.
          - exp_labels: { metric: sudden, severity: warning }
            exp_annotations:
              summary: sudden is losing labels to its overflow series.
              description: Look first at this metric in the explorer, for the label with the most values.
      - alertname: CollectionErrors
        eval_time: 22m
        exp_alerts:
          - exp_labels: { instance: a, cause: callback, severity: warning }
            exp_annotations:
              summary: a keeps having callback errors; its log names them.
              description: Look first at the problems in the explorer, which has the messages.
      - alertname: StaleClusterMember
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: a, state: stale, severity: warning }
            exp_annotations:
              summary: A process of a is frozen or cannot save its metrics.
              description: Look first at the explorer, which names the worker; then at the disk of the cluster directory.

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

  - name: a route with 2% of the traffic fails from minute 10 to 25
    interval: 1m
    input_series:
      - series: http_server_request_duration_seconds_count{job="a", http_route="/big"}
        values: 0+490x40
      - series: http_server_request_duration_seconds_count{job="a", http_route="/small", http_response_status_code="500"}
        values: 0x10 10+10x14 150x15
      - series: http_server_request_duration_seconds_count{job="a", http_route="/rare", http_response_status_code="500"}
        values: 0+3x40
      - series: http_server_request_duration_seconds_count{job="a", http_route="/big", error_type="500"}
        values: 0+5x40
      - series: http_server_request_duration_seconds_count{job="a", http_route="/missing", http_response_status_code="404"}
        values: 0+60x40
    alert_rule_test:
      - { alertname: RouteFailing, eval_time: 16m, exp_alerts: [] }
      - alertname: RouteFailing
        eval_time: 18m
        exp_alerts:
          - exp_labels: { job: a, http_route: /small, severity: warning }
            exp_annotations:
              summary: /small of a fails 100% of its requests.
              description: Look first at the statuses of this route in the explorer, then at its log and its dependencies.
      - { alertname: HighErrorRate, eval_time: 20m, exp_alerts: [] }
      - { alertname: RouteFailing, eval_time: 30m, exp_alerts: [] }

  - name: one error in a quiet hour
    interval: 1m
    input_series:
      - series: http_server_request_duration_seconds_count{job="a", http_route="/a"}
        values: 1x60
      - series: http_server_request_duration_seconds_count{job="a", http_route="/a", error_type="500"}
        values: _x10 1x19 2x30
    alert_rule_test:
      - { alertname: HighErrorRate, eval_time: 14m, exp_alerts: [] }
      - { alertname: HighErrorRate, eval_time: 15m, exp_alerts: [] }
      - { alertname: HighErrorRate, eval_time: 16m, exp_alerts: [] }
      - { alertname: HighErrorRate, eval_time: 34m, exp_alerts: [] }
      - { alertname: HighErrorRate, eval_time: 35m, exp_alerts: [] }
      - { alertname: HighErrorRate, eval_time: 36m, exp_alerts: [] }
      - { alertname: RouteFailing, eval_time: 15m, exp_alerts: [] }

  - name: a route that turns slow, and a long poll that always was
    interval: 1m
    input_series:
      - series: http_server_request_duration_seconds_bucket{job="slower", http_route="/a", le="1.0"}
        values: 0+100x10 1000x30
      - series: http_server_request_duration_seconds_bucket{job="slower", http_route="/a", le="2.5"}
        values: 0+100x40
      - series: http_server_request_duration_seconds_bucket{job="slower", http_route="/a", le="10.0"}
        values: 0+100x40
      - series: http_server_request_duration_seconds_bucket{job="slower", http_route="/a", le="+Inf"}
        values: 0+100x40
      - series: http_server_request_duration_seconds_bucket{job="polling", http_route="/a", le="1.0"}
        values: 0+100x40
      - series: http_server_request_duration_seconds_bucket{job="polling", http_route="/a", le="2.5"}
        values: 0+100x40
      - series: http_server_request_duration_seconds_bucket{job="polling", http_route="/a", le="10.0"}
        values: 0+100x40
      - series: http_server_request_duration_seconds_bucket{job="polling", http_route="/a", le="+Inf"}
        values: 0+100x40
      - series: http_server_request_duration_seconds_bucket{job="polling", http_route="/poll", le="1.0"}
        values: 0x40
      - series: http_server_request_duration_seconds_bucket{job="polling", http_route="/poll", le="2.5"}
        values: 0x40
      - series: http_server_request_duration_seconds_bucket{job="polling", http_route="/poll", le="10.0"}
        values: 0x40
      - series: http_server_request_duration_seconds_bucket{job="polling", http_route="/poll", le="+Inf"}
        values: 0+100x40
    alert_rule_test:
      - { alertname: HighLatency, eval_time: 20m, exp_alerts: [] }
      - alertname: HighLatency
        eval_time: 22m
        exp_alerts:
          - exp_labels: { job: slower, severity: warning }
            exp_annotations:
              summary: slower takes over a second for 1% of its requests.
              description: Look first at the routes in the explorer, for the slow one; then at its dependencies and the event loop.

  - name: a route that turns as slow as a long poll
    interval: 1m
    input_series:
      - series: http_server_request_duration_seconds_bucket{job="a", http_route="/a", le="1.0"}
        values: 0+100x10 1000x30
      - series: http_server_request_duration_seconds_bucket{job="a", http_route="/a", le="2.5"}
        values: 0+100x10 1000x30
      - series: http_server_request_duration_seconds_bucket{job="a", http_route="/a", le="10.0"}
        values: 0+100x10 1000x30
      - series: http_server_request_duration_seconds_bucket{job="a", http_route="/a", le="+Inf"}
        values: 0+100x40
    alert_rule_test:
      - alertname: HighLatency
        eval_time: 35m
        exp_alerts:
          - exp_labels: { job: a, severity: warning }
            exp_annotations:
              summary: a takes over a second for 1% of its requests.
              description: Look first at the routes in the explorer, for the slow one; then at its dependencies and the event loop.

  - name: requests hang from minute 10 to 20
    interval: 1m
    input_series:
      - series: http_server_oldest_request_age_seconds{job="a", instance="1", http_route="/hung"}
        values: _x10 0+60x10 stale
      - series: http_server_oldest_request_age_seconds{job="a", instance="2", http_route="/hung"}
        values: 20x30
      - series: http_server_oldest_request_age_seconds{job="a", instance="1", http_route="/poll"}
        values: 25x30
      - series: http_server_oldest_request_age_seconds{job="a", instance="1", http_route="/example-long-poll"}
        values: 90x30
    alert_rule_test:
      - { alertname: RequestsStuck, eval_time: 15m, exp_alerts: [] }
      - alertname: RequestsStuck
        eval_time: 16m
        exp_alerts:
          - exp_labels: { job: a, http_route: /hung, severity: critical }
            exp_annotations:
              summary: A request to /hung of a has had no answer for 6m 0s.
              description: Look first at the dependencies in the explorer, for calls that wait; then at pools and locks.
      - { alertname: RequestsStuck, eval_time: 22m, exp_alerts: [] }

  - name: a dependency fails from minute 10 to 25; a 4xx, a cancelled call and a second scope add nothing
    interval: 1m
    input_series:
      - series: http_client_request_duration_seconds_count{job="a", instance="1", otel_scope_name="meterline/outgoing", server_address="db", error_type="ECONNREFUSED"}
        values: 0x10 30+30x14 450x15
      - series: http_client_request_duration_seconds_count{job="a", instance="1", otel_scope_name="meterline/outgoing", server_address="db", http_response_status_code="200"}
        values: 0+30x40
      - series: http_client_request_duration_seconds_count{job="a", instance="1", otel_scope_name="meterline/outgoing", server_address="api", http_response_status_code="404", error_type="404"}
        values: 0+60x40
      - series: http_client_request_duration_seconds_count{job="a", instance="1", otel_scope_name="meterline/outgoing", server_address="api"}
        values: 0+60x40
      - series: http_client_request_duration_seconds_count{job="a", instance="1", otel_scope_name="meterline/outgoing", server_address="rare", error_type="timeout"}
        values: 0+3x40
      - series: http_client_request_duration_seconds_count{job="a", instance="1", otel_scope_name="@opentelemetry/instrumentation-undici", server_address="rare", error_type="timeout"}
        values: 0+3x40
      - series: http_client_request_duration_seconds_count{job="a", instance="1", otel_scope_name="@opentelemetry/instrumentation-undici", server_address="db", http_response_status_code="200"}
        values: 0+30x40
    alert_rule_test:
      - { alertname: DependencyFailing, eval_time: 15m, exp_alerts: [] }
      - alertname: DependencyFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: a, server_address: db, severity: warning }
            exp_annotations:
              summary: 50% of the calls from a to db fail.
              description: Look first at the error_type of these calls. It tells a refused connection from a timeout or a 5xx.
      - { alertname: DependencyFailing, eval_time: 31m, exp_alerts: [] }

  - name: without meterline's, both official scopes count, since they see different calls
    interval: 1m
    input_series:
      - series: http_client_request_duration_seconds_count{job="a", instance="1", otel_scope_name="@opentelemetry/instrumentation-undici", server_address="db"}
        values: 0+60x10
      - series: http_client_request_duration_seconds_count{job="a", instance="1", otel_scope_name="@opentelemetry/instrumentation-http", server_address="db"}
        values: 0+60x10
    promql_expr_test:
      - expr: sum(job_server_status:http_client_requests:rate5m)
        eval_time: 10m
        exp_samples: [{ labels: '{}', value: 2 }]

  - name: one loop is blocked 1 s in 5 and one is never idle, until minute 20; a third blocks once
    interval: 1m
    input_series:
      - series: nodejs_eventloop_blocked_seconds_total{job="a", instance="blocked"}
        values: 0+12x20 240x10
      - series: nodejs_eventloop_blocked_seconds_total{job="a", instance="once"}
        values: 0x5 10x25
      - series: nodejs_eventloop_time_seconds_total{job="a", instance="busy", worker="0", nodejs_eventloop_state="active"}
        values: 0+60x20 1200x10
      - series: nodejs_eventloop_time_seconds_total{job="a", instance="busy", worker="0", nodejs_eventloop_state="idle"}
        values: 0x20 60+60x10
      - series: nodejs_eventloop_time_seconds_total{job="a", instance="busy", worker="1", nodejs_eventloop_state="active"}
        values: 0+6x31
      - series: nodejs_eventloop_time_seconds_total{job="a", instance="busy", worker="1", nodejs_eventloop_state="idle"}
        values: 0+54x31
      - series: nodejs_eventloop_time_seconds_total{job="a", instance="blocked", nodejs_eventloop_state="active"}
        values: 0+15x31
      - series: nodejs_eventloop_time_seconds_total{job="a", instance="blocked", nodejs_eventloop_state="idle"}
        values: 0+45x31
    alert_rule_test:
      - { alertname: EventLoopBlocked, eval_time: 7m, exp_alerts: [] }
      - { alertname: EventLoopSaturated, eval_time: 5m, exp_alerts: [] }
      - alertname: EventLoopBlocked
        eval_time: 12m
        exp_alerts:
          - exp_labels: { job: a, instance: blocked, severity: warning }
            exp_annotations:
              summary: The event loop of blocked is blocked 20% of the time.
              description: Look first at CPU use. If it is high, take a CPU profile. If it is low, look for throttling or synchronous I/O.
      - alertname: EventLoopSaturated
        eval_time: 12m
        exp_alerts:
          - exp_labels: { job: a, instance: busy, severity: warning }
            exp_annotations:
              summary: The event loop of busy is busy 100% of the time.
              description: Look first at the request rate. If it has not risen, take a CPU profile.
      - { alertname: EventLoopBlocked, eval_time: 25m, exp_alerts: [] }
      - { alertname: EventLoopSaturated, eval_time: 25m, exp_alerts: [] }

  - name: a heap and a container are full from minute 10 until a restart at 20; garbage is no leak
    interval: 1m
    input_series:
      - series: nodejs_heap_space_size_used_bytes{job="a", instance="leak", space="old"}
        values: 20x9 52x9 10x10
      - series: nodejs_heap_space_size_used_bytes{job="a", instance="leak", space="large_object"}
        values: 40x19 0x10
      - series: nodejs_heap_old_generation_limit_bytes{job="a", instance="leak"}
        values: 100x30
      - series: nodejs_heap_space_size_used_bytes{job="a", instance="garbage", space="old"}
        values: 95 95 60 95 95 60 95 95 60 95 95 60 95 95 60 95 95 60 95 95 60 95 95 60 95 95 60 95 95 60
      - series: nodejs_heap_space_size_used_bytes{job="a", instance="garbage", space="new"}
        values: 50x30
      - series: nodejs_heap_old_generation_limit_bytes{job="a", instance="garbage"}
        values: 100x30
      - series: process_resident_memory_bytes{job="a", instance="full", worker="0"}
        values: 46x30
      - series: process_resident_memory_bytes{job="a", instance="full", worker="1"}
        values: 20x9 46x9 20x10
      - series: process_memory_limit_bytes{job="a", instance="full", worker="0"}
        values: 100x30
      - series: process_memory_limit_bytes{job="a", instance="full", worker="1"}
        values: 100x30
      - series: process_resident_memory_bytes{job="a", instance="unlimited"}
        values: 1000x30
    alert_rule_test:
      - { alertname: HeapNearLimit, eval_time: 13m, exp_alerts: [] }
      - { alertname: MemoryNearLimit, eval_time: 13m, exp_alerts: [] }
      - alertname: HeapNearLimit
        eval_time: 16m
        exp_alerts:
          - exp_labels: { job: a, instance: leak, severity: critical }
            exp_annotations:
              summary: The heap of leak stays 92% full.
              description: Look first at whether the heap has grown since the start. If so, compare heap snapshots; if not, raise --max-old-space-size.
      - alertname: MemoryNearLimit
        eval_time: 16m
        exp_alerts:
          - exp_labels: { job: a, instance: full, severity: critical }
            exp_annotations:
              summary: full uses 92% of its memory limit.
              description: Look first at nodejs_heap_size_total_bytes and nodejs_external_memory_bytes, to tell the heap from buffers.
      - { alertname: HeapNearLimit, eval_time: 21m, exp_alerts: [] }
      - { alertname: MemoryNearLimit, eval_time: 21m, exp_alerts: [] }
