# The workers' variables. The dashboard reads ONWING_SINK.
apiVersion: v1
kind: ConfigMap
metadata:
  name: onwing
data:
  ONWING_SOURCE: kafka://kafka:9092/readings
  ONWING_SINK: kafka://kafka:9092/predictions
  ONWING_GROUP: onwing
