"""The pavement maintenance model."""
