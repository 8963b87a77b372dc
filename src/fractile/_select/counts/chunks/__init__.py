"""Dask arrays, whose slices may be too long for one machine."""
