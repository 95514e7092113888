# The bridge as a sidecar in an application's pod. Needs Kubernetes 1.29 or later.
apiVersion: v1
kind: ConfigMap
metadata:
  name: raceway-bridge
data:
  bridge.yaml: |
    receivers:
      otlp:
        protocols:
          grpc:
          http:
    processors:
      pii: {}
      memory_limiter:
        limit_percentage: 75
      raceway:
    exporters:
      store:
        max_size_mib: 512
      otlp_grpc:
        endpoint: jaeger:4317
        tls:
          insecure: true
    extensions:
      # On loopback: reach it with kubectl port-forward.
      api:
      # The kubelet and Prometheus connect from outside the pod. No trace data is exposed to them.
      health_check:
        endpoint: 0.0.0.0:13133
      file_storage:
        directory: /data/bridge
        max_size_mib: 1024
    service:
      extensions: [api, health_check, file_storage]
      telemetry:
        metrics:
          address: 0.0.0.0:8888
      pipelines:
        traces:
          receivers: [otlp]
          processors: [memory_limiter, pii, raceway]
          exporters: [store, otlp_grpc]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: my-app
spec:
  selector:
    matchLabels: { app: my-app }
  template:
    metadata:
      labels: { app: my-app }
      annotations:
        prometheus.io/scrape: 'true'
        prometheus.io/port: '8888'
    spec:
      securityContext:
        fsGroup: 1000
      initContainers:
        # With restartPolicy it starts before the application and stops after it, so it receives the last spans.
        - name: raceway-bridge
          image: raceway-bridge:local
          restartPolicy: Always
          args: [--config, /etc/raceway-bridge/bridge.yaml]
          # No readiness probe: a backend's outage must not take the application out of service.
          startupProbe:
            httpGet: { port: 13133, path: / }
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: { port: 13133, path: / }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 100m, memory: 192Mi }
            limits: { memory: 512Mi }
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: bridge-config, mountPath: /etc/raceway-bridge }
            - { name: bridge-data, mountPath: /data }
      containers:
        - name: app
          image: my-app:latest
          env:
            - { name: OTEL_EXPORTER_OTLP_ENDPOINT, value: 'http://localhost:4318' }
            - { name: OTEL_EXPORTER_OTLP_PROTOCOL, value: http/protobuf }
      volumes:
        - name: bridge-config
          configMap: { name: raceway-bridge }
        # Survives a container restart, but is deleted with the pod. A StatefulSet's volume survives both.
        - name: bridge-data
          emptyDir: { sizeLimit: 2Gi }
