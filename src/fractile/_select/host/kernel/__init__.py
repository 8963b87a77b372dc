"""The compiled kernel: its C++ source, and the Python that loads and calls it."""
