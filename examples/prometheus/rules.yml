# Rules for services that use createMetrics(), from any entry. The thresholds are starting points.
#
# The recording rules share one form, in two steps:
# 1. rate() misses what a series held when it first appeared, which may be a whole burst of errors.
#    So a series younger than the window counts in full, unless Prometheus only now sees an older process.
# 2. Where several scopes measure a target, meterline's series count alone, or else instrumentation-http's.
groups:
  - name: meterline-recording
    rules:
      - record: job_route:http_server_requests:rate5m
        expr: |
          sum by (job, http_route) (
            (
              (
                http_server_request_duration_seconds_count unless http_server_request_duration_seconds_count offset 5m
                unless on (job, instance) (
                  up unless up offset 5m == 1
                  unless on (job, instance) process_start_time_seconds > time() - 300
                )
              ) / 300
              or rate(http_server_request_duration_seconds_count[5m])
            )
            unless on (job, instance, otel_scope_name) (
              last_over_time(http_server_request_duration_seconds_count{otel_scope_name!~"meterline/.+"}[5m])
              and on (job, instance) last_over_time(http_server_request_duration_seconds_count{otel_scope_name=~"meterline/.+"}[5m])
              or last_over_time(http_server_request_duration_seconds_count{otel_scope_name!~"meterline/.+|@opentelemetry/instrumentation-http"}[5m])
              and on (job, instance) last_over_time(http_server_request_duration_seconds_count{otel_scope_name="@opentelemetry/instrumentation-http"}[5m])
            )
          )
      - record: job:http_server_errors:ratio_rate5m
        # An error is a 5xx or an aborted request. A job without any has no such series, and reads 0.
        expr: |
          (
            sum by (job) (
              (
                (
                  http_server_request_duration_seconds_count unless http_server_request_duration_seconds_count offset 5m
                  unless on (job, instance) (
                    up unless up offset 5m == 1
                    unless on (job, instance) process_start_time_seconds > time() - 300
                  )
                ) / 300
                or rate(http_server_request_duration_seconds_count[5m])
              )
              unless on (job, instance, otel_scope_name) (
                last_over_time(http_server_request_duration_seconds_count{otel_scope_name!~"meterline/.+"}[5m])
                and on (job, instance) last_over_time(http_server_request_duration_seconds_count{otel_scope_name=~"meterline/.+"}[5m])
                or last_over_time(http_server_request_duration_seconds_count{otel_scope_name!~"meterline/.+|@opentelemetry/instrumentation-http"}[5m])
                and on (job, instance) last_over_time(http_server_request_duration_seconds_count{otel_scope_name="@opentelemetry/instrumentation-http"}[5m])
              )
              and (
                last_over_time(http_server_request_duration_seconds_count{error_type!=""}[5m])
                or last_over_time(http_server_request_duration_seconds_count{http_response_status_code=~"5.."}[5m])
              )
            )
            or 0 * sum by (job) (job_route:http_server_requests:rate5m)
          )
          / sum by (job) (job_route:http_server_requests:rate5m)
      - record: job:http_server_request_duration_seconds:p99_5m
        # A stream lasts as long as its client stays, which says nothing of speed.
        expr: |
          histogram_quantile(0.99, sum by (job, le) (
            (
              (
                http_server_request_duration_seconds_bucket{streaming!="true"} unless http_server_request_duration_seconds_bucket{streaming!="true"} offset 5m
                unless on (job, instance) (
                  up unless up offset 5m == 1
                  unless on (job, instance) process_start_time_seconds > time() - 300
                )
              ) / 300
              or rate(http_server_request_duration_seconds_bucket{streaming!="true"}[5m])
            )
            unless on (job, instance, otel_scope_name) (
              last_over_time(http_server_request_duration_seconds_count{otel_scope_name!~"meterline/.+"}[5m])
              and on (job, instance) last_over_time(http_server_request_duration_seconds_count{otel_scope_name=~"meterline/.+"}[5m])
              or last_over_time(http_server_request_duration_seconds_count{otel_scope_name!~"meterline/.+|@opentelemetry/instrumentation-http"}[5m])
              and on (job, instance) last_over_time(http_server_request_duration_seconds_count{otel_scope_name="@opentelemetry/instrumentation-http"}[5m])
            )
          ))

  - name: meterline-alerts
    rules:
      - alert: RequestsStopped
        expr: |
          sum by (job) (job_route:http_server_requests:rate5m) == 0
          and sum by (job) (job_route:http_server_requests:rate5m offset 30m) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.job }} has stopped getting requests.'
      - alert: HighErrorRate
        expr: job:http_server_errors:ratio_rate5m > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.job }} fails {{ $value | humanizePercentage }} of its requests.'
      - alert: HighLatency
        expr: job:http_server_request_duration_seconds:p99_5m > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.job }} takes over a second for 1% of its requests.'
      - alert: EventLoopLag
        expr: max by (job, instance) (nodejs_eventloop_lag_p99_seconds) > 0.2
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The event loop of {{ $labels.instance }} lags by over 200 ms.'
      - alert: SeriesOverflow
        # The counter appears with the first overflow, so being new counts as having risen.
        expr: |
          increase(meterline_overflow_total[10m]) > 0
          or (meterline_overflow_total unless meterline_overflow_total offset 10m)
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.metric }} is losing labels to its overflow series.'
      - alert: CollectionErrors
        expr: increase(meterline_errors_total{cause!="overflow"}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} keeps having {{ $labels.cause }} errors; its log names them.'
      - alert: StaleClusterMember
        expr: meterline_cluster_members{state="stale"} > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'A process of {{ $labels.instance }} is frozen or cannot save its metrics.'
