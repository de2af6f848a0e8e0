# A StatefulSet only for its pods' stable names: the state is in Kafka.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: onwing-worker
spec:
  serviceName: onwing-worker
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: onwing-worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: onwing-worker}
    spec:
      # Links to a Service named onwing-kafka would be ONWING_KAFKA_* variables, and unknown ones are errors.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: onwing:0.1.0
          args: [run, --model, /model/model.json, --metrics, "0.0.0.0:9108"]
          envFrom:
            - configMapRef: {name: onwing}
            - secretRef: {name: onwing-kafka, optional: true}
          env:
            - name: ONWING_KAFKA_INSTANCE_ID
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          ports:
            - {name: metrics, containerPort: 9108}
          # A restore or a lost broker makes a worker unready. A restart would help with neither.
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {cpu: "2", memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: model, mountPath: /model, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: model
          configMap: {name: onwing-model}
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: onwing-worker
spec:
  clusterIP: None
  publishNotReadyAddresses: true  # Prometheus has to find an unready worker too.
  selector: {app.kubernetes.io/name: onwing-worker}
  ports:
    - {name: metrics, port: 9108, targetPort: metrics}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: onwing-worker
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: onwing-worker}
