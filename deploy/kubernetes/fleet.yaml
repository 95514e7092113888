# Gateways and analysers, for a Kafka and a PostgreSQL that you run. Applications send to raceway-gateway:4318.
# kubectl create secret generic raceway-fleet --from-literal=KAFKA_BROKERS=… --from-literal=DATABASE_URL=… --from-literal=PII_HASH_KEY=…
apiVersion: v1
kind: Service
metadata:
  name: raceway-gateway
spec:
  selector: { app: raceway-gateway }
  ports:
    - { name: otlp-grpc, port: 4317 }
    - { name: otlp-http, port: 4318 }
---
# A gateway holds acknowledged spans while Kafka is down, so its volume must be persistent.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: raceway-gateway
spec:
  serviceName: raceway-gateway
  replicas: 2
  selector:
    matchLabels: { app: raceway-gateway }
  template:
    metadata:
      labels: { app: raceway-gateway }
      annotations:
        prometheus.io/scrape: 'true'
        prometheus.io/port: '8888'
    spec:
      securityContext:
        fsGroup: 1000
      containers:
        - name: gateway
          image: raceway-bridge:local
          args: [--config, config/gateway.yaml]
          envFrom:
            - secretRef: { name: raceway-fleet }
          readinessProbe:
            httpGet: { port: 13133, path: /ready }
          livenessProbe:
            httpGet: { port: 13133, path: / }
            initialDelaySeconds: 30
            timeoutSeconds: 5
          resources:
            requests: { cpu: 250m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /data }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
---
# An analyser needs no persistent volume: Kafka keeps whatever the analyser has not delivered.
# Its page has no token here, so no Service exposes it. Use: kubectl port-forward deployment/raceway-analyser 4380
apiVersion: apps/v1
kind: Deployment
metadata:
  name: raceway-analyser
spec:
  replicas: 3
  selector:
    matchLabels: { app: raceway-analyser }
  template:
    metadata:
      labels: { app: raceway-analyser }
      annotations:
        prometheus.io/scrape: 'true'
        prometheus.io/port: '4380'
    spec:
      securityContext:
        fsGroup: 1000
      containers:
        - name: analyser
          image: raceway-bridge:local
          args: [--config, config/analyser.yaml]
          envFrom:
            - secretRef: { name: raceway-fleet }
          readinessProbe:
            httpGet: { port: 4380, path: /ready }
          livenessProbe:
            httpGet: { port: 4380, path: /health }
            initialDelaySeconds: 30
            timeoutSeconds: 5
          resources:
            requests: { cpu: '1', memory: 1Gi }
            limits: { memory: 2Gi }
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /data }
      volumes:
        - name: data
          emptyDir: { sizeLimit: 10Gi }
