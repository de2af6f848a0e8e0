"""Apache Kafka, through kafka-python. Only what is asked for by a kafka:// address imports it."""
