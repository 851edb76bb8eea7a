"""The service on Kafka: sequencer, journal, calculators and clients."""
