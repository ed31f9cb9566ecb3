# Alerts on the metrics of Larder's metrics-port. LarderDown expects a scrape job named "larder".
groups:
  - name: larder
    rules:
      - alert: LarderDown
        expr: up{job="larder"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: LarderWritesFailing
        expr: max_over_time(larder_writes_failing[1m]) == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write to its disk. Its log says why."

      - alert: LarderSyncOverdue
        expr: larder_sync_overdue == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not syncing, so a power cut would lose writes."

      - alert: LarderDiskFull
        expr: larder_disk_full == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses new data. Delete keys, or enlarge the disk."

      - alert: LarderDiskFilling
        expr: predict_linear(larder_disk_free_bytes[6h], 2 * 86400) < larder_disk_kept_free_bytes
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The disk of {{ $labels.instance }} will be full within two days."

      - alert: LarderWritesStalling
        expr: rate(larder_write_stall_seconds_total[5m]) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Writes to {{ $labels.instance }} wait for the disk over a tenth of the time."

      - alert: LarderOverMemoryBudget
        expr: larder_memory_resident_bytes > 1.25 * larder_memory_budget_bytes
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} uses a quarter more memory than maxmemory."

      - alert: LarderHotSetDoesNotFit
        expr: |
          rate(larder_hot_cache_misses_total[10m]) > rate(larder_hot_cache_hits_total[10m]) / 4
          and rate(larder_hot_cache_misses_total[10m]) > 100
          and larder_memory_bytes{use="hot_cache"} > ignoring(use) 0.9 * larder_hot_cache_capacity_bytes
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "The hot cache of {{ $labels.instance }} is full, and misses over a fifth of its look-ups."

      - alert: LarderNearClientLimit
        expr: larder_connected_clients > 0.9 * larder_max_clients
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is close to maxclients."

      - alert: LarderPrimaryLinkDown
        expr: larder_primary_link_up == 0 unless larder_primary_syncing == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The replica {{ $labels.instance }} has lost its primary."

      - alert: LarderReplicaBehind
        expr: larder_replica_lag_bytes > 256 * 1024 * 1024
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.replica }} is over 256 MB behind {{ $labels.instance }}."
