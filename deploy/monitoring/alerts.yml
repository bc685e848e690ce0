groups:
  - name: dunlin
    rules:
      - alert: DunlinDown
        expr: up{job="dunlin"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The server does not answer scrapes, or refuses Prometheus's token.

      - alert: DunlinCannotWrite
        expr: dunlin_journal_writable == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The disk refuses writes. Free space on it; after any other fault, restart.

      - alert: DunlinMemoryNearlyFull
        expr: dunlin_memory_reserved_bytes / dunlin_memory_reservable_bytes > 0.9
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: New objects will soon be refused. Remove some, or raise --max-memory.

      - alert: DunlinRefusesCalls
        expr: sum by (instance) (rate(dunlin_rpcs_total{code="RESOURCE_EXHAUSTED"}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Calls keep running into a limit. The clients' errors name it.

      - alert: DunlinFailsCalls
        expr: sum by (instance) (rate(dunlin_rpcs_total{code="INTERNAL"}[5m])) > 0
        labels: { severity: critical }
        annotations:
          summary: Calls fail through no fault of their own. See the server's log.

      - alert: DunlinLostItsGpu
        expr: dunlin_gpu_failures_total > 0 and dunlin_gpu_up == 0
        labels: { severity: warning }
        annotations:
          summary: The CPU does all the work until the server is restarted.

      - alert: DunlinReplicaNotReady
        expr: dunlin_replica_ready == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: A replica is cut off from NATS or far behind, and takes no writes. See its log.

      - alert: DunlinReplicaLags
        expr: max by (instance) (dunlin_replica_lag_seconds) > 5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A replica barely keeps up. Give it more cores, or fewer --collections.
