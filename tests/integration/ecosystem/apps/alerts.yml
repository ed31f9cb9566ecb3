# Cases for `promtool test rules`.
rule_files: [../../../../packaging/prometheus/larder.rules.yml]
evaluation_interval: 5m
tests:
  - name: a disk that fills within two days is reported, and a slower one is not
    interval: 5m
    input_series:
      - {series: 'larder_disk_free_bytes{instance="fast"}', values: 100000-200x30}
      - {series: 'larder_disk_free_bytes{instance="slow"}', values: 100000-100x30}
      - {series: 'larder_disk_kept_free_bytes{instance="fast"}', values: 1000+0x30}
      - {series: 'larder_disk_kept_free_bytes{instance="slow"}', values: 1000+0x30}
    alert_rule_test:
      - {eval_time: 30m, alertname: LarderDiskFilling}
      - eval_time: 2h
        alertname: LarderDiskFilling
        exp_alerts:
          - exp_labels: {severity: warning, instance: fast}
            exp_annotations: {summary: The disk of fast will be full within two days.}

  - name: a lost link is reported, and a full sync is not
    interval: 5m
    input_series:
      - {series: 'larder_primary_link_up{instance="lost"}', values: 1 0 0}
      - {series: 'larder_primary_syncing{instance="lost"}', values: 0 0 0}
      - {series: 'larder_primary_link_up{instance="syncing"}', values: 0 0 0}
      - {series: 'larder_primary_syncing{instance="syncing"}', values: 1 1 1}
    alert_rule_test:
      - eval_time: 10m
        alertname: LarderPrimaryLinkDown
        exp_alerts:
          - exp_labels: {severity: critical, instance: lost}
            exp_annotations: {summary: The replica lost has lost its primary.}

  - name: misses are reported only of a cache that is full
    interval: 5m
    input_series:
      - {series: 'larder_hot_cache_hits_total{instance="full"}', values: 0+90000x12}
      - {series: 'larder_hot_cache_misses_total{instance="full"}', values: 0+90000x12}
      - {series: 'larder_hot_cache_capacity_bytes{instance="full"}', values: 100+0x12}
      - {series: 'larder_memory_bytes{instance="full",use="hot_cache"}', values: 99+0x12}
      - {series: 'larder_hot_cache_hits_total{instance="warming"}', values: 0+90000x12}
      - {series: 'larder_hot_cache_misses_total{instance="warming"}', values: 0+90000x12}
      - {series: 'larder_hot_cache_capacity_bytes{instance="warming"}', values: 100+0x12}
      - {series: 'larder_memory_bytes{instance="warming",use="hot_cache"}', values: 1+1x12}
    alert_rule_test:
      - eval_time: 1h
        alertname: LarderHotSetDoesNotFit
        exp_alerts:
          - exp_labels: {severity: info, instance: full}
            exp_annotations:
              summary: The hot cache of full is full, and misses over a fifth of its look-ups.
