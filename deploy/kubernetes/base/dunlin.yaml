apiVersion: v1
kind: Service
metadata:
  name: dunlin
  labels: { app.kubernetes.io/name: dunlin }
spec:
  selector: { app.kubernetes.io/name: dunlin }
  ports:
    - { name: grpc, port: 7460, targetPort: grpc, appProtocol: grpc }
    - { name: http, port: 7461, targetPort: http }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: dunlin
spec:
  serviceName: dunlin
  # A second one would hold other data.
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/name: dunlin }
  template:
    metadata:
      labels: { app.kubernetes.io/name: dunlin }
    spec:
      automountServiceAccountToken: false
      # They would set variables that start with DUNLIN_.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: dunlin
          image: dunlin
          env:
            - { name: DUNLIN_TOKENS, value: /etc/dunlin/tokens }
          ports:
            - { name: grpc, containerPort: 7460 }
            - { name: http, containerPort: 7461 }
          # /healthz answers while the data directory is read, and /readyz once it has been.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
            periodSeconds: 5
          resources:
            requests: { cpu: "2", memory: 4Gi }
            # --max-memory follows this.
            limits: { memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /var/lib/dunlin }
            - { name: tokens, mountPath: /etc/dunlin, readOnly: true }
      volumes:
        - name: tokens
          secret: { secretName: dunlin-tokens }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 20Gi }
