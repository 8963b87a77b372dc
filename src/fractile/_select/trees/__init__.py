"""Order statistics of one slice that lies in the leaves of a tree. Start at `fetchers`."""
