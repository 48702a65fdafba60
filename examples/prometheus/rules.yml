# Rules for services that use createMetrics(), from any entry. The thresholds are starting points.
#
# Four long rules read the durations of requests and calls, whether stored as classic histograms, native ones or both.
# Build your own on what they record. In meterline's repository, scripts/kit-queries.js writes those.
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
            # Of several scopes on a target, meterline's counts alone, or else OpenTelemetry's own.
            unless on (job, instance, otel_scope_name) (
              last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+"}[5m])
              and on (job, instance) last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name=~"meterline/.+"}[5m])
              or last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+|@opentelemetry/instrumentation-http"}[5m])
              and on (job, instance) last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name=~"@opentelemetry/instrumentation-http"}[5m])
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
              # Of several scopes on a target, meterline's counts alone, or else OpenTelemetry's own.
              unless on (job, instance, otel_scope_name) (
                last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+"}[5m])
                and on (job, instance) last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name=~"meterline/.+"}[5m])
                or last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+|@opentelemetry/instrumentation-http"}[5m])
                and on (job, instance) last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name=~"@opentelemetry/instrumentation-http"}[5m])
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
              # Of several scopes on a target, meterline's counts alone, or else OpenTelemetry's own.
              unless on (job, instance, otel_scope_name) (
                last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+"}[5m])
                and on (job, instance) last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name=~"meterline/.+"}[5m])
                or last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+|@opentelemetry/instrumentation-http"}[5m])
                and on (job, instance) last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name=~"@opentelemetry/instrumentation-http"}[5m])
              )
            )), "form", "classic", "", "")
          )
      - record: job_route:http_server_request_duration_seconds:p99_5m
        # The same, by route.
        expr: |
          max by (job, http_route) (
            label_replace(histogram_quantile(0.99, sum by (job, http_route) (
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
              # Of several scopes on a target, meterline's counts alone, or else OpenTelemetry's own.
              unless on (job, instance, otel_scope_name) (
                last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+"}[5m])
                and on (job, instance) last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name=~"meterline/.+"}[5m])
                or last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+|@opentelemetry/instrumentation-http"}[5m])
                and on (job, instance) last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name=~"@opentelemetry/instrumentation-http"}[5m])
              )
            )), "form", "native", "", "")
            or label_replace(histogram_quantile(0.99, sum by (job, http_route, le) (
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
              # Of several scopes on a target, meterline's counts alone, or else OpenTelemetry's own.
              unless on (job, instance, otel_scope_name) (
                last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+"}[5m])
                and on (job, instance) last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name=~"meterline/.+"}[5m])
                or last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+|@opentelemetry/instrumentation-http"}[5m])
                and on (job, instance) last_over_time({__name__=~"http_server_request_duration_seconds(_count)?", otel_scope_name=~"@opentelemetry/instrumentation-http"}[5m])
              )
            )), "form", "classic", "", "")
          )
      - record: job_route:http_server_failures:rate5m
        expr: |
          sum by (job, http_route) (
            job_route_status:http_server_requests:rate5m{error_type!=""}
            or job_route_status:http_server_requests:rate5m{http_response_status_code=~"5.."}
          )
      - record: job_server_status:http_client_requests:rate5m
        # Needs outgoingRequests: true.
        expr: |
          sum by (job, server_address, http_response_status_code, error_type) (
            (
              # Younger than the window: all of it, unless Prometheus only now sees an older process.
              (
                (http_client_request_duration_seconds_count or ignoring (__type__, __unit__) histogram_count(http_client_request_duration_seconds))
                unless ignoring (__type__, __unit__) (http_client_request_duration_seconds_count offset 5m or ignoring (__type__, __unit__) histogram_count(http_client_request_duration_seconds offset 5m))
                unless on (job, instance) (
                  up unless up offset 5m == 1
                  unless on (job, instance) process_start_time_seconds > time() - 300
                )
              )
              or ignoring (__type__, __unit__) (
                # Classic at both ends of the window.
                increase(http_client_request_duration_seconds_count[5m]) and ignoring (__type__, __unit__) (http_client_request_duration_seconds_count and http_client_request_duration_seconds_count offset 5m)
                # One form at its start and the other at its end.
                or ignoring (__type__, __unit__) (
                  (http_client_request_duration_seconds_count or ignoring (__type__, __unit__) histogram_count(http_client_request_duration_seconds))
                  - ignoring (__type__, __unit__) (http_client_request_duration_seconds_count offset 5m or ignoring (__type__, __unit__) histogram_count(http_client_request_duration_seconds offset 5m)) >= 0
                  # The count fell, so the process restarted.
                  or ignoring (__type__, __unit__) (http_client_request_duration_seconds_count or ignoring (__type__, __unit__) histogram_count(http_client_request_duration_seconds))
                  + ignoring (__type__, __unit__) (
                    increase(http_client_request_duration_seconds_count[5m]) unless ignoring (__type__, __unit__) http_client_request_duration_seconds_count
                    or ignoring (__type__, __unit__) histogram_count(increase(http_client_request_duration_seconds[5m])) unless ignoring (__type__, __unit__) http_client_request_duration_seconds
                  ) and ignoring (__type__, __unit__) (http_client_request_duration_seconds_count offset 5m or ignoring (__type__, __unit__) histogram_count(http_client_request_duration_seconds offset 5m))
                ) unless ignoring (__type__, __unit__) (http_client_request_duration_seconds and http_client_request_duration_seconds offset 5m)
                # Native at both ends, or ended, or newly seen.
                or ignoring (__type__, __unit__) histogram_count(increase(http_client_request_duration_seconds[5m]))
                or ignoring (__type__, __unit__) increase(http_client_request_duration_seconds_count[5m])
              )
            )
            # Of several scopes on a target, meterline's counts alone, or else OpenTelemetry's own.
            unless on (job, instance, otel_scope_name) (
              last_over_time({__name__=~"http_client_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+"}[5m])
              and on (job, instance) last_over_time({__name__=~"http_client_request_duration_seconds(_count)?", otel_scope_name=~"meterline/.+"}[5m])
              or last_over_time({__name__=~"http_client_request_duration_seconds(_count)?", otel_scope_name!~"meterline/.+|@opentelemetry/instrumentation-http|@opentelemetry/instrumentation-undici"}[5m])
              and on (job, instance) last_over_time({__name__=~"http_client_request_duration_seconds(_count)?", otel_scope_name=~"@opentelemetry/instrumentation-http|@opentelemetry/instrumentation-undici"}[5m])
            )
          ) / 300
      - record: job_server:http_client_failures:rate5m
        # A 5xx, or no answer. A 4xx is the caller's fault.
        expr: |
          sum by (job, server_address) (
            job_server_status:http_client_requests:rate5m{error_type!="", http_response_status_code!~"4.."}
            or job_server_status:http_client_requests:rate5m{http_response_status_code=~"5.."}
          )
      - record: instance:nodejs_heap_old_generation:ratio
        # The part of the heap that a leak fills. The young generation has room of its own.
        expr: |
          sum by (job, instance, worker) (nodejs_heap_space_size_used_bytes{space!~"new|new_large_object|read_only"})
          / max by (job, instance, worker) (nodejs_heap_old_generation_limit_bytes)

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
          description: Look first at the load balancer and the callers, then at whether the target is up.
      - alert: HighErrorRate
        expr: job:http_server_errors:ratio_rate5m > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.job }} fails {{ $value | humanizePercentage }} of its requests.'
          description: Look first at the routes in the explorer, for the one that fails and its statuses.
      - alert: RouteFailing
        # At least 20 failures in 5 minutes, however small the route's share of the traffic.
        expr: |
          job_route:http_server_failures:rate5m{http_route!=""} / job_route:http_server_requests:rate5m > 0.05
          and round(job_route:http_server_failures:rate5m * 300) >= 20
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.http_route }} of {{ $labels.job }} fails {{ $value | humanizePercentage }} of its requests.'
          description: Look first at the statuses of this route in the explorer, then at its log and its dependencies.
      - alert: RequestsStuck
        # To leave out a route that is meant to wait, put it in the matcher: http_route!~"/poll|/reports/:id".
        expr: max by (job, http_route) (http_server_oldest_request_age_seconds{http_route!~"/example-long-poll"}) > 30
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'A request to {{ or $labels.http_route "an unknown route" }} of {{ $labels.job }} has had no answer for {{ $value | humanizeDuration }}.'
          description: Look first at the dependencies in the explorer, for calls that wait; then at pools and locks.
      - alert: DependencyFailing
        # At least 20 failures in 5 minutes.
        expr: |
          job_server:http_client_failures:rate5m
          / sum by (job, server_address) (job_server_status:http_client_requests:rate5m) > 0.05
          and round(job_server:http_client_failures:rate5m * 300) >= 20
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value | humanizePercentage }} of the calls from {{ $labels.job }} to {{ $labels.server_address }} fail.'
          description: Look first at the error_type of these calls. It tells a refused connection from a timeout or a 5xx.
      - alert: HighLatency
        # A route whose p99 has not been under 10 s in a day is a long poll or a transfer, and not slow.
        expr: |
          job:http_server_request_duration_seconds:p99_5m > 1
          and on (job) (
            job_route:http_server_request_duration_seconds:p99_5m > 1
            unless on (job, http_route)
            min_over_time(job_route:http_server_request_duration_seconds:p99_5m{http_route!=""}[1d]) >= 10
          )
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.job }} takes over a second for 1% of its requests.'
          description: Look first at the routes in the explorer, for the slow one; then at its dependencies and the event loop.
      - alert: EventLoopLag
        expr: max by (job, instance) (nodejs_eventloop_lag_p99_seconds) > 0.2
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The event loop of {{ $labels.instance }} lags by over 200 ms.'
          description: Look first at CPU use, then take a CPU profile.
      - alert: EventLoopBlocked
        # A share of time, since two short jobs can read as one block.
        expr: max by (job, instance) (rate(nodejs_eventloop_blocked_seconds_total[5m])) > 0.1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The event loop of {{ $labels.instance }} is blocked {{ $value | humanizePercentage }} of the time.'
          description: Look first at CPU use. If it is high, take a CPU profile. If it is low, look for throttling or synchronous I/O.
      - alert: EventLoopSaturated
        expr: |
          max by (job, instance) (
            sum by (job, instance, worker) (rate(nodejs_eventloop_time_seconds_total{nodejs_eventloop_state="active"}[5m]))
            / sum by (job, instance, worker) (rate(nodejs_eventloop_time_seconds_total[5m]))
          ) > 0.9
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The event loop of {{ $labels.instance }} is busy {{ $value | humanizePercentage }} of the time.'
          description: Look first at the request rate. If it has not risen, take a CPU profile.
      - alert: HeapNearLimit
        # The minimum is what garbage collection cannot free. V8 may give up from 80% on, so 90% is too late.
        expr: max by (job, instance) (min_over_time(instance:nodejs_heap_old_generation:ratio[5m])) >= 0.7
        labels: { severity: critical }
        annotations:
          summary: 'The heap of {{ $labels.instance }} stays {{ $value | humanizePercentage }} full.'
          description: Look first at whether the heap has grown since the start. If so, compare heap snapshots; if not, raise --max-old-space-size.
      - alert: MemoryNearLimit
        # The workers of a cluster share one container.
        expr: |
          sum by (job, instance) (process_resident_memory_bytes)
          / max by (job, instance) (process_memory_limit_bytes) >= 0.9
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} uses {{ $value | humanizePercentage }} of its memory limit.'
          description: Look first at nodejs_heap_size_total_bytes and nodejs_external_memory_bytes, to tell the heap from buffers.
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
          description: Look first at this metric in the explorer, for the label with the most values.
      - alert: CollectionErrors
        expr: increase(meterline_errors_total{cause!="overflow"}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} keeps having {{ $labels.cause }} errors; its log names them.'
          description: Look first at the problems in the explorer, which has the messages.
      - alert: StaleClusterMember
        expr: meterline_cluster_members{state="stale"} > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'A process of {{ $labels.instance }} is frozen or cannot save its metrics.'
          description: Look first at the explorer, which names the worker; then at the disk of the cluster directory.
