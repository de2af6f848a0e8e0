apiVersion: apps/v1
kind: Deployment
metadata:
  name: onwing-dashboard
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: onwing-dashboard}
  template:
    metadata:
      labels: {app.kubernetes.io/name: onwing-dashboard}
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
        - name: dashboard
          image: onwing:0.1.0
          args: [dashboard, --source, $(ONWING_SINK), --listen, "0.0.0.0:8050"]
          envFrom:
            - configMapRef: {name: onwing}
            - secretRef: {name: onwing-kafka, optional: true}
          env:
            - name: ONWING_TOKEN
              valueFrom:
                secretKeyRef: {name: onwing-dashboard, key: token}
          ports:
            - {name: http, containerPort: 8050}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {cpu: "1", memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: onwing-dashboard
spec:
  selector: {app.kubernetes.io/name: onwing-dashboard}
  ports:
    - {name: http, port: 8050, targetPort: http}
