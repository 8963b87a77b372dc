"""The selection kernel for CUDA, and its launch from PyTorch and CuPy."""
