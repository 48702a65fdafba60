# Rules for services that use createMetrics(), from any entry. The thresholds are starting points.
#
# Two long rules read the request durations, whether stored as classic histograms, native ones or both.
# Build your own on what they record. In meterline's repository, scripts/kit-queries.js writes those two.
# - rate() misses what a series held when it first appeared, which may be a whole burst of errors.
#   So a series younger than the window counts in full.
# - `ignoring (__type__, __unit__)` matters only with the feature type-and-unit-labels.
groups:
  - name: meterline-recording
    rules:
      - record: job_route_status:http_server_requests:rate5m
        # Each series is counted by the first case that fits it.
        expr: |
          sum by (job, http_route, http_response_status_code, error_type) (
            (
              # Younger than the window: all of it, unless Prometheus only now sees an older process.
              (
                (http_server_request_duration_seconds_count or ignoring (__type__, __unit__) histogram_count(http_server_request_duration_seconds))
                unless ignoring (__type__, __unit__) (http_server_request_duration_seconds_count offset 5m or ignoring (__type__, __unit__) histogram_count(http_server_request_duration_seconds offset 5m))
                unless on (job, instance) (
                  up unless up offset 5m == 1
                  unless on (job, instance) process_start_time_seconds > time() - 300
                )
              )
              or ignoring (__type__, __unit__) (
                # Classic at both ends of the window.
                increase(http_server_request_duration_seconds_count[5m]) and ignoring (__type__, __unit__) (http_server_request_duration_seconds_count and http_server_request_duration_seconds_count offset 5m)
                # One form at its start and the other at its end.
                or ignoring (__type__, __unit__) (
                  (http_server_request_duration_seconds_count or ignoring (__type__, __unit__) histogram_count(http_server_request_duration_seconds))
                  - ignoring (__type__, __unit__) (http_server_request_duration_seconds_count offset 5m or ignoring (__type__, __unit__) histogram_count(http_server_request_duration_seconds offset 5m)) >= 0
                  # The count fell, so the process restarted.
                  or ignoring (__type__, __unit__) (http_server_request_duration_seconds_count or ignoring (__type__, __unit__) histogram_count(http_server_request_duration_seconds))
                  + ignoring (__type__, __unit__) (
                    increase(http_server_request_duration_seconds_count[5m]) unless ignoring (__type__, __unit__) http_server_request_duration_seconds_count
                    or ignoring (__type__, __unit__) histogram_count(increase(http_server_request_duration_seconds[5m])) unless ignoring (__type__, __unit__) http_server_request_duration_seconds
                  ) and ignoring (__type__, __unit__) (http_server_request_duration_seconds_count offset 5m or ignoring (__type__, __unit__) histogram_count(http_server_request_duration_seconds offset 5m))
                ) unless ignoring (__type__, __unit__) (http_server_request_duration_seconds and http_server_request_duration_seconds offset 5m)
                # Native at both ends, or ended, or newly seen.
                or ignoring (__type__, __unit__) histogram_count(increase(http_server_request_duration_seconds[5m]))
                or ignoring (__type__, __unit__) increase(http_server_request_duration_seconds_count[5m])
              )
            )
            # Of several scopes on a target, meterline's counts alone, or else instrumentation-http's.
            unless on (job, instance, otel_scope_name) (
              last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+"}[5m])
              and on (job, instance) last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name=~"meterline/.+"}[5m])
              or last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+|@opentelemetry/instrumentation-http"}[5m])
              and on (job, instance) last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name="@opentelemetry/instrumentation-http"}[5m])
            )
          ) / 300
      - record: job_route:http_server_requests:rate5m
        expr: sum by (job, http_route) (job_route_status:http_server_requests:rate5m)
      - record: job:http_server_errors:ratio_rate5m
        # An error is a 5xx or an aborted request. A job without any has no such series, and reads 0.
        expr: |
          (
            sum by (job) (
              job_route_status:http_server_requests:rate5m{error_type!=""}
              or job_route_status:http_server_requests:rate5m{http_response_status_code=~"5.."}
            )
            or 0 * sum by (job) (job_route:http_server_requests:rate5m)
          )
          / sum by (job) (job_route:http_server_requests:rate5m)
      - record: job:http_server_request_duration_seconds:p99_5m
        # A stream lasts as long as its client stays, which says nothing of speed.
        # The two forms cannot be added up. A job with some series in each reads the higher quantile,
        # which the quantile of all its requests cannot exceed.
        expr: |
          max by (job) (
            label_replace(histogram_quantile(0.99, sum by (job) (
              (
                # A young series counts in full, unless it carries on the totals of the other form.
                (
                  http_server_request_duration_seconds{streaming!="true"} unless http_server_request_duration_seconds{streaming!="true"} offset 5m
                  unless ignoring (__type__, __unit__) http_server_request_duration_seconds_count offset 5m <= ignoring (__type__, __unit__) histogram_count(http_server_request_duration_seconds)
                  unless on (job, instance) (
                    up unless up offset 5m == 1
                    unless on (job, instance) process_start_time_seconds > time() - 300
                  )
                )
                or ignoring (__type__, __unit__) increase(http_server_request_duration_seconds{streaming!="true"}[5m])
              )
              # Of several scopes on a target, meterline's counts alone, or else instrumentation-http's.
              unless on (job, instance, otel_scope_name) (
                last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+"}[5m])
                and on (job, instance) last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name=~"meterline/.+"}[5m])
                or last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+|@opentelemetry/instrumentation-http"}[5m])
                and on (job, instance) last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name="@opentelemetry/instrumentation-http"}[5m])
              )
            )), "form", "native", "", "")
            or label_replace(histogram_quantile(0.99, sum by (job, le) (
              (
                # A young series counts in full, unless it carries on the totals of the other form.
                (
                  http_server_request_duration_seconds_bucket{streaming!="true"} unless http_server_request_duration_seconds_bucket{streaming!="true"} offset 5m
                  unless ignoring (le, __type__, __unit__) histogram_count(http_server_request_duration_seconds offset 5m) <= ignoring (__type__, __unit__) http_server_request_duration_seconds_count
                  unless on (job, instance) (
                    up unless up offset 5m == 1
                    unless on (job, instance) process_start_time_seconds > time() - 300
                  )
                )
                or ignoring (__type__, __unit__) increase(http_server_request_duration_seconds_bucket{streaming!="true"}[5m])
              )
              # Classic buckets count only where there are no native ones.
              unless ignoring (le, __type__, __unit__) (
                last_over_time(http_server_request_duration_seconds[5m])
                unless ignoring (__type__, __unit__) (http_server_request_duration_seconds_count unless ignoring (__type__, __unit__) http_server_request_duration_seconds)
                unless ignoring (__type__, __unit__) (http_server_request_duration_seconds_count offset 5m unless ignoring (__type__, __unit__) http_server_request_duration_seconds offset 5m)
              )
              # Of several scopes on a target, meterline's counts alone, or else instrumentation-http's.
              unless on (job, instance, otel_scope_name) (
                last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+"}[5m])
                and on (job, instance) last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name=~"meterline/.+"}[5m])
                or last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+|@opentelemetry/instrumentation-http"}[5m])
                and on (job, instance) last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name="@opentelemetry/instrumentation-http"}[5m])
              )
            )), "form", "classic", "", "")
          )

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
          max without (__type__, __unit__) (
            increase(meterline_overflow_total[10m]) > 0
            or ignoring (__type__, __unit__) (meterline_overflow_total unless meterline_overflow_total offset 10m)
          )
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
