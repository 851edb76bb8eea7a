"""What composite and lifecycle indices share: they hold other indices, and are reset to target weights."""
