"""What `stream.Summary` does, as functions of its settings and its state."""
