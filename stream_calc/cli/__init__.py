"""The stream-calc command."""
