"""Input and output records, with their decoding and validation."""
