"""From a probability and cumulative weights to exact ranks."""
