"""The six steps for slices that are cut from the data: `groups` and `windows`.

Their plans are made for an array that never exists. It has the result's axes, and then a slice.
"""
