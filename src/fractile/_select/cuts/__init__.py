"""Order statistics of groups and of windows: slices that are cut from the data. Start at `cut`."""
