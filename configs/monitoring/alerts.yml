# Prometheus alert rules for one mesh, scraped as the job "erikmesh". docs/monitoring.md says what to do.
groups:
  - name: erikmesh
    rules:
      - alert: ErikmeshDown
        expr: up{job="erikmesh"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer"}

      - alert: ErikmeshNotServing
        expr: erikmesh_ready == 0 or erikmesh_fqdns == 0
        for: 15m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has no tree to serve"}

      # The real RPKI changes every second.
      - alert: ErikmeshStale
        expr: time() - (erikmesh_last_change_timestamp_seconds or erikmesh_start_timestamp_seconds) > 1800
        labels: {severity: critical}
        annotations: {summary: "No head has moved on {{ $labels.instance }} for half an hour"}

      # Against the others of five minutes ago, so that a change on its way does not count.
      - alert: ErikmeshBehind
        expr: >
          erikmesh_index_timestamp_seconds
          < on (fqdn) group_left max by (fqdn) (erikmesh_index_timestamp_seconds offset 5m)
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is behind other members for {{ $labels.fqdn }}"}

      - alert: ErikmeshTreeShrank
        expr: >
          sum by (instance) (erikmesh_manifests)
          < 0.9 * sum by (instance) (erikmesh_manifests offset 1h)
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has lost a tenth of its manifests within an hour"}

      - alert: ErikmeshRegionLost
        expr: erikmesh_lost_regions > 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} serves nothing of a trust anchor or a registry's CA"}

      - alert: ErikmeshManyCasExpiring
        expr: erikmesh_expiring_cas > erikmesh_valid_cas / 20
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "A twentieth of the CAs on {{ $labels.instance }} will soon expire"}

      - alert: ErikmeshManyCasUnserved
        expr: erikmesh_unserved_cas > erikmesh_valid_cas / 20
        for: 15m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} serves nothing of a twentieth of the valid CAs"}

      # Weighted by CAs, since a dozen small repositories are dead at any time.
      - alert: ErikmeshRepositoryUnread
        expr: >
          erikmesh_repository_unread_cas > 0
          and on (instance) erikmesh_unread_cas > erikmesh_valid_cas / 20
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} knows of no recent read of {{ $labels.repository }}"}

      - alert: ErikmeshMemberDead
        expr: erikmesh_members{state="dead"} > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} takes some member for dead"}

      # Not repositories: some of those are always down.
      - alert: ErikmeshSourceInTrouble
        expr: erikmesh_source_up{kind!~"rrdp|rsync"} == 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has trouble with {{ $labels.source }}"}

      - alert: ErikmeshNodeAlert
        expr: erikmesh_alerts{kind!~"manifest-.*|tls-certificate-expiring"} > 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has the alert {{ $labels.kind }}"}

      - alert: ErikmeshTlsCertificateExpiring
        expr: erikmesh_alerts{kind="tls-certificate-expiring"} > 0
        labels: {severity: warning}
        annotations: {summary: "The TLS certificate of {{ $labels.instance }} needs renewing"}

      - alert: ErikmeshTlsCertificateExpired
        expr: erikmesh_tls_certificate_expiry_timestamp_seconds < time() + 3600
        labels: {severity: critical}
        annotations: {summary: "The TLS certificate of {{ $labels.instance }} has less than an hour left"}

      - alert: ErikmeshPayloadsIncomplete
        expr: erikmesh_payloads_complete == 0 and erikmesh_ready == 1
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has a tree, but no payloads to serve"}

      # Whatever makes `erikmesh status` exit 1, in case no rule above covers it.
      - alert: ErikmeshNeedsAttention
        expr: erikmesh_troubles > 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "The status of {{ $labels.instance }} has named trouble for half an hour"}

      # A CA's doing. RFC 9981 wants the operator told of a changed filename.
      - alert: ErikmeshManifestAlert
        expr: erikmesh_alerts{kind=~"manifest-.*"} > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has the alert {{ $labels.kind }}"}
