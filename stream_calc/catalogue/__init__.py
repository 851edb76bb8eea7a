"""Index definitions and settings."""
