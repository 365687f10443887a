"""Kafka: the producer, the Faust worker and the outbox."""
