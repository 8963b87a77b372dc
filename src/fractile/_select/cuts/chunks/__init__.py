"""Task graphs that bring whole groups, or whole windows, into one task of Dask."""
