"""One file for each kind of argument: its checks, and its way into the core."""
