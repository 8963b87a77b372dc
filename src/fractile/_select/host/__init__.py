"""Order statistics of data in main memory, by threaded selection in NumPy."""
