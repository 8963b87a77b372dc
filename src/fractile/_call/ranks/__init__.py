"""Calls on slices that lie in pieces, one on each rank. Start at `run.across_ranks`."""
