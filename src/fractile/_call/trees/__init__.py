"""Calls on a tree, whose values are one slice. Start at `entry.trees.as_one_slice`."""
