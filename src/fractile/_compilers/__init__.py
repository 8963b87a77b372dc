"""Entry under PyTorch's compilers, which trace Python code and not just operations."""
