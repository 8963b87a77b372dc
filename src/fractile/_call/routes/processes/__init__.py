"""Calls on slices that lie in pieces, one on each process. Start at `counting.across_processes`."""
