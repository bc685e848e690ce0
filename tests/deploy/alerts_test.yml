# For promtool. One server is well, and on the other all that can go wrong does from minute 5.
# The server exports the codes INTERNAL and RESOURCE_EXHAUSTED from its start, which
# prometheus_test.cc checks, and any other failure's code from its first call.
rule_files: [../../deploy/monitoring/alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="dunlin", instance="well"}', values: 1x30 }
      - { series: 'dunlin_journal_writable{instance="well"}', values: 1x30 }
      - { series: 'dunlin_memory_reserved_bytes{instance="well"}', values: 80x30 }
      - { series: 'dunlin_memory_reservable_bytes{instance="well"}', values: 100x30 }
      - { series: 'dunlin_rpcs_total{instance="well", code="NOT_FOUND"}', values: _x2 5+5x28 }
      - { series: 'dunlin_rpcs_total{instance="well", code="INTERNAL"}', values: 0x30 }
      - { series: 'dunlin_rpcs_total{instance="well", code="RESOURCE_EXHAUSTED"}', values: 3x30 }
      - { series: 'dunlin_gpu_failures_total{instance="well"}', values: 0x30 }
      - { series: 'dunlin_gpu_up{instance="well"}', values: 0x30 }
      - { series: 'dunlin_replica_ready{instance="well"}', values: 1x30 }
      - { series: 'dunlin_replica_lag_seconds{instance="well"}', values: 0.4x30 }
      - { series: 'dunlin_replica_ready{instance="ill"}', values: 1x4 0x25 }
      - { series: 'dunlin_replica_lag_seconds{instance="ill"}', values: 0.4x4 60+60x25 }
      - { series: 'up{job="dunlin", instance="ill"}', values: 1x4 0x25 }
      - { series: 'dunlin_journal_writable{instance="ill"}', values: 1x4 0x25 }
      - { series: 'dunlin_memory_reserved_bytes{instance="ill"}', values: 80x4 95x25 }
      - { series: 'dunlin_memory_reservable_bytes{instance="ill"}', values: 100x30 }
      - { series: 'dunlin_rpcs_total{instance="ill", code="INTERNAL"}', values: 0x4 1+1x25 }
      - series: 'dunlin_rpcs_total{instance="ill", code="RESOURCE_EXHAUSTED"}'
        values: 0x4 1+1x25
      - { series: 'dunlin_gpu_failures_total{instance="ill"}', values: 0x4 1x25 }
      - { series: 'dunlin_gpu_up{instance="ill"}', values: 1x4 0x25 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 4m, exp_samples: [] }
      - expr: count by (instance) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: [{ labels: '{instance="ill"}', value: 8 }]

  # A single burst of failures, between two scrapes.
  - interval: 1m
    input_series:
      - { series: 'dunlin_rpcs_total{instance="ill", code="INTERNAL"}', values: 0x4 7x25 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: [{ labels: '{alertname="DunlinFailsCalls"}', value: 1 }]
      - { expr: ALERTS, eval_time: 15m, exp_samples: [] }
