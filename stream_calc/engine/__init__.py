"""The state machine: journal entries in, output records out."""
