# Name this file under rule_files, and scrape --metrics as the job "gpu-sst".
groups:
  - name: gpu-sst
    rules:
      - alert: GridOscillationMajor
        expr: gpu_sst_alarm_severity == 2 unless gpu_sst_alarm_acknowledged == 1
        labels: {severity: critical}
        annotations:
          summary: 'Alarm {{ $labels.id }}: a major oscillation. Its source bus: {{ or $labels.bus "not known" }}.'
      - alert: GridOscillation
        expr: gpu_sst_alarm_severity < 2 unless gpu_sst_alarm_acknowledged == 1
        labels: {severity: warning}
        annotations:
          summary: 'Alarm {{ $labels.id }}: an oscillation. Its source bus: {{ or $labels.bus "not known" }}.'
      - alert: GridDampingCritical
        expr: gpu_sst_critical_modes > 0
        labels: {severity: warning}
        annotations:
          summary: A natural mode of the grid has critical damping.

      # Silence means a calm grid only while none of these fires.
      - alert: WatchDown
        expr: up{job="gpu-sst"} == 0 or absent(up{job="gpu-sst"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The watch does not answer, so the state of the grid is unknown.
      - alert: WatchBlind
        expr: gpu_sst_watching == 0
        for: 3m  # longer than it takes to warm up
        labels: {severity: critical}
        annotations:
          summary: The watch searches no data, so the state of the grid is unknown.
      - alert: WatchStreamDown
        expr: gpu_sst_stream_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.stream }} gives no data.'
      - alert: WatchBehind
        expr: gpu_sst_behind_seconds > 10
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The watch lags its streams, so alarms come late.
      - alert: WatchCallsFail
        expr: gpu_sst_waiting_messages > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'Calls do not reach {{ $labels.receiver }}.'
      - alert: WatchDiskFails
        expr: gpu_sst_disk_failing == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The watch cannot write its folder, so a restart would lose its state.
