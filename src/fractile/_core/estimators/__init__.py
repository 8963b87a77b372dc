"""Which ranks each statistic needs, and how it combines the values at them."""
